// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/chirps.h"

#include "simd/fft.h"

#include <map>

namespace gr::nfba::core {
namespace {

/// In apertures. Nearer, the terms beyond the chirp cost half of the power at 45 degrees, and a
/// user is found from the parts of the array.
constexpr double nearest_range = 0.7;

/// The steps of the three bends that each change the phase by CellList::step, rms.
Xyz bend_steps(const Array& array) {
    // The mean of x^2 over a side, and its deviation.
    const auto moments = [](double count, double spacing) {
        const double squares = count * count;
        return std::pair((squares - 1) / 12 * spacing * spacing,
                         std::sqrt((squares - 1) * (squares - 4) / 180) * spacing * spacing +
                             1e-30);
    };
    const auto [xx, x_spread] = moments(array.columns(), array.spacing());
    const auto [yy, y_spread] = moments(array.rows(), array.row_spacing());
    const double length = CellList::step / array.wavenumber();
    return {2 * length / x_spread, 2 * length / y_spread, length / std::sqrt(xx * yy)};
}

} // namespace

Chirps::Chirps(const Settings& settings, const Space& array)
    : CellList(settings, array), array_(array), columns_(Fft::fast_size(2 * array.columns())),
      rows_(Fft::fast_size(2 * array.rows())),
      nearest_u_(1 / std::max(settings.region.min_range_m(), nearest_range * array.aperture())) {
    struct Span {
        int bin;
        Point direction;
        double low, high;
    };
    const Prior prior(settings);
    const Xyz steps = bend_steps(array);
    const double last = nearest_u_;
    const int slices = 2 + int(4 * last / std::min({steps[0], steps[1], 2 * steps[2]}));
    const double width = 2 / (array.pitch() * columns_), height = 2 / (array.row_pitch() * rows_);
    std::map<std::array<int, 3>, std::vector<Span>> chirps;
    for (int bin = 0; bin < columns_ * rows_; ++bin) {
        const Point seen =
            prior.resolve_alias({bin % columns_ * width, 0, bin / columns_ * height});
        if (std::hypot(seen.theta, seen.theta_y) > 1 + std::min(width, height) / 2)
            continue;
        const Point p = array.keep(seen);
        const Xyz bend{1 - p.theta * p.theta, 1 - p.theta_y * p.theta_y, -p.theta * p.theta_y};
        for (int slice = 0; slice < slices; ++slice) {
            const double low = last * slice / slices, high = last * (slice + 1) / slices;
            std::array<int, 3> key;
            for (int i = 0; i < 3; ++i)
                key[i] = int(
                    std::lround((low + high) / 2 * bend[i] / steps[i] - (i < 2 ? first_bend : 0)));
            auto& spans = chirps[key];
            if (spans.empty() || spans.back().bin != bin)
                spans.push_back({bin, p, low, high});
            spans.back().high = high;
        }
    }
    for (const auto& [key, spans] : chirps) {
        // A small array's first step may lie far beyond its nearest user.
        const auto even = [&, &key = key](int i) {
            return std::min((key[i] + first_bend) * steps[i], key[i] ? INFINITY : last / 2);
        };
        bends_.push_back({even(0), even(1), key[2] * steps[2]});
        firsts_.push_back(size());
        for (const Span& span : spans) {
            add(span.direction, width, height, span.low, span.high);
            bins_.push_back(span.bin);
        }
    }
    firsts_.push_back(size());
}

void Chirps::dechirp(int chirp, int stride, cfloat* out) const {
    const Xyz& bend = bends_[chirp];
    const int columns = array_.columns(), elements = array_.elements();
    for (int n = 0; n < elements; ++n) {
        const double x = array_.offsets(0)[n], y = array_.offsets(1)[n];
        const double lag = (bend[0] * x * x + bend[1] * y * y) / 2 + bend[2] * x * y;
        out[n / columns * stride + n % columns] =
            std::polar(1 / std::sqrt(float(elements)), float(array_.wavenumber() * lag));
    }
}

} // namespace gr::nfba::core
