// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>

#include "adaptive/power/waves.h"
#include "likelihood/search/cell_list.h"
#include "simd/fft.h"
#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// In apertures: the nearest feed that is searched for. A horn at 0.7 lights the edges 10 dB down.
constexpr double nearest_feed = 0.6;
/// A wave from 60 degrees bends a quarter as much in one direction as across it.
constexpr double least_roundness = 0.25;
/// The prior deviation of the terms of each degree, in radians rms. The first two are searched
/// for, and only limit a step. The others are those of a feed at 0.7 apertures and 45 degrees.
constexpr std::array<double, 5> deviation = {0, point_step, point_step, 0.25, 0.1};
constexpr int most_bins = 1 << 20;

/// A shape holds the factors of the orthonormal polynomials in x and y.
class SmoothWaves : public Waves {
public:
    SmoothWaves(const Array& array, const Region& region)
        : array_(array), elements_(array.elements()), fft_(bins(0), bins(1)) {
        for (int n = 0; n < elements_; ++n)
            places_.push_back(place(1, n) * bins(0) + place(0, n));
        make_terms();
        make_bends(1 / std::max(region.min_range_m(), nearest_feed * array.aperture()) +
                   1 / (nearest_feed * array.aperture()));
    }

    int size() const override { return int(terms_.size()); }

    void write(const Shape& shape, cfloat* out) const override {
        for (int n = 0; n < elements_; ++n) {
            double phase = 0;
            for (int i = 0; i < size(); ++i)
                phase += shape[i] * terms_[i].values[n];
            out[n] = std::polar(1 / std::sqrt(float(elements_)), float(phase));
            for (int i = 0; i < size(); ++i)
                out[(i + 1) * elements_ + n] =
                    out[n] * cfloat(0, float(terms_[i].values[n] * deviation[terms_[i].degree]));
        }
    }

    Shape moved(const Shape& shape, const double* step) const override {
        Shape out = shape;
        for (int i = 0; i < size(); ++i)
            out[i] += step[i] * deviation[terms_[i].degree];
        return out;
    }

    double offset(const Shape& shape, int i) const override {
        return terms_[i].degree > 2 ? shape[i] / deviation[terms_[i].degree] : 0;
    }

    std::vector<Shape> candidates(const cfloat* values, bool) override {
        struct Top {
            float power;
            int bend, bin;
        };
        Few<Top, 4 * max_modes> tops;
        std::vector<float> power(fft_.size());
        for (int q = 0; q < int(bends_.size()); ++q) {
            std::fill_n(fft_.in(), fft_.size(), cfloat());
            for (int n = 0; n < elements_; ++n)
                fft_.in()[places_[n]] += values[n] * std::polar(1.f, float(lag(bends_[q], n)));
            simd::power(fft_.run(), 1, fft_.size(), power.data());
            for (int turn = 0; turn < 3; ++turn) {
                const int bin = simd::index_of_largest(power.data(), fft_.size());
                tops.rank({power[bin], q, bin}, tops.capacity,
                          [](const Top& a, const Top& b) { return a.power > b.power; });
                power[bin] = 0;
            }
        }
        std::vector<Shape> found;
        for (const Top& top : tops) {
            const Shape shape = shape_of(bends_[top.bend], top.bin);
            const auto covers = [&](const Shape& other) {
                return std::inner_product(shape.begin(), shape.end(), other.begin(), 0.0,
                                          std::plus(), [](double a, double b) {
                                              return (a - b) * (a - b);
                                          }) < 2 * CellList::step * CellList::step;
            };
            if (found.size() < max_modes && std::none_of(found.begin(), found.end(), covers))
                found.push_back(shape);
        }
        return found;
    }

    double cost(const Shape&, bool) const override {
        return std::log(4 * double(bends_.size()) * fft_.size());
    }

private:
    struct Term {
        int degree;
        std::vector<double> values;
    };

    /// Scattered elements are rounded to a grid of half their spacing, for the search alone.
    double pitch(int axis) const {
        return array_.layout() == Layout::scattered ? array_.spacing() / 2
               : axis && array_.rows() > 1          ? array_.row_spacing()
                                                    : array_.spacing();
    }
    int place(int axis, int n) const {
        const auto& offsets = array_.offsets(axis);
        return int(std::lround((offsets[n] - offsets[0]) / pitch(axis)) + bins(axis)) % bins(axis);
    }
    int bins(int axis) const {
        const auto wanted = [&](int i) { return 2 * (array_.extent(i) / pitch(i) + 1); };
        require(array_.extent(2) < array_.wavelength() / 8 && wanted(0) * wanted(1) < most_bins,
                "feed must be given for a surface that is not flat, or is this sparse");
        return array_.extent(axis) > 0 ? Fft::fast_size(int(std::lround(wanted(axis)))) : 1;
    }
    double lag(const Xyz& bend, int n) const {
        const double x = array_.offsets(0)[n], y = array_.offsets(1)[n];
        return array_.wavenumber() * ((bend[0] * x * x + bend[1] * y * y) / 2 + bend[2] * x * y);
    }
    double mean_product(const std::vector<double>& a, const std::vector<double>& b) const {
        return std::inner_product(a.begin(), a.end(), b.begin(), 0.0) / elements_;
    }

    void make_terms() {
        for (int degree = 0; degree < int(deviation.size()); ++degree)
            for (int up = 0; up <= degree; ++up) {
                std::vector<double> values(elements_);
                for (int n = 0; n < elements_; ++n)
                    values[n] = std::pow(array_.offsets(0)[n] / array_.aperture(), degree - up) *
                                std::pow(array_.offsets(1)[n] / array_.aperture(), up);
                const double before = mean_product(values, values);
                for (const Term& term : terms_) {
                    const double part = mean_product(values, term.values);
                    for (int n = 0; n < elements_; ++n)
                        values[n] -= part * term.values[n];
                }
                const double left = mean_product(values, values);
                if (!(left >
                      least_residual * before)) // A line, or a few rows, cannot show this term.
                    continue;
                for (double& value : values)
                    value /= std::sqrt(left);
                terms_.push_back({degree, std::move(values)});
            }
        terms_.erase(terms_.begin());
    }

    void make_bends(double most) {
        std::array<int, 3> counts;
        for (int i = 0; i < 3; ++i) {
            Xyz unit{};
            unit[i] = most;
            const Shape shape = shape_of(unit, 0);
            counts[i] = int(std::lround(
                std::sqrt(std::inner_product(shape.begin(), shape.end(), shape.begin(), 0.0)) /
                CellList::step));
        }
        const auto at = [&](int i, int index) { return index * most / std::max(counts[i], 1); };
        const double slack = std::max(at(0, 1), at(1, 1)) / 2;
        for (int x = 0; x <= counts[0]; ++x)
            for (int y = 0; y <= counts[1]; ++y)
                for (int z = -counts[2] / 2; z <= counts[2] / 2; ++z) {
                    const Xyz bend{at(0, x), at(1, y), at(2, z)};
                    const double mean = (bend[0] + bend[1]) / 2,
                                 split = std::hypot((bend[0] - bend[1]) / 2, bend[2]);
                    if (mean - split + slack >= least_roundness * (mean + split))
                        bends_.push_back(bend);
                }
    }

    Shape shape_of(const Xyz& bend, int bin) const {
        const int across = bins(0), up = bins(1);
        const auto slope = [&](int axis, int index, int count) {
            return 2 * pi * (index > count / 2 ? index - count : index) / (count * pitch(axis));
        };
        const double x = slope(0, bin % across, across), y = slope(1, bin / across, up);
        std::vector<double> phase(elements_);
        for (int n = 0; n < elements_; ++n)
            phase[n] = x * array_.offsets(0)[n] + y * array_.offsets(1)[n] - lag(bend, n);
        Shape shape;
        for (const Term& term : terms_)
            shape.push_back(mean_product(phase, term.values));
        return shape;
    }

    Array array_;
    int elements_;
    Fft fft_;
    std::vector<int> places_;
    std::vector<Term> terms_;
    /// The second derivatives of the path's length: by x, by y, and by both.
    std::vector<Xyz> bends_;
};

} // namespace

std::unique_ptr<Waves> make_smooth_waves(const Array& array, const Region& region) {
    return std::make_unique<SmoothWaves>(array, region);
}

} // namespace gr::nfba::core
