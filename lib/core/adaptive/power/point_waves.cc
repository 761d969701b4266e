// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/waves.h"
#include "likelihood/search/scan.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

Settings settings_for(const Array& array, const Region& region) {
    Settings settings{Codebook(array)};
    settings.region = region;
    return settings;
}

class PointWaves : public Waves {
public:
    explicit PointWaves(const Settings& settings)
        : region_(settings.region), sensing_(settings), space_(sensing_.array()),
          scan_(make_scan(settings, sensing_)), ones_(scan_->cells().size(), 1) {}

    int size() const override { return space_.coordinates(); }

    void write(const Shape& shape, cfloat* out) const override {
        const int elements = space_.elements();
        std::vector<cfloat> unused(elements);
        cfloat* const parts[4] = {out, out + elements, out + 2 * elements,
                                  size() == 3 ? out + 3 * elements : unused.data()};
        space_.write_slopes(as_point(shape), parts);
        const Point unit = units(as_point(shape));
        for (int i = 0; i < size(); ++i) {
            // The mean phase belongs to the amplitude.
            simd::add_scaled(out, -simd::dot(out, parts[i + 1], elements), elements, parts[i + 1]);
            std::for_each(parts[i + 1], parts[i + 1] + elements,
                          [&](cfloat& slope) { slope *= float(unit[i]); });
        }
    }

    Shape moved(const Shape& shape, const double* step) const override {
        Point change = units(as_point(shape));
        for (int i = 0; i < 3; ++i)
            change[i] *= i < size() ? step[i] : 0;
        return as_shape(space_.moved(as_point(shape), change));
    }

    std::vector<Shape> candidates(const cfloat* values, bool anywhere) override {
        Cells& cells = scan_->cells();
        const float peak = scan_->respond(values, ones_.data(), cells.power.data());
        const double noise = simd::energy(values, space_.elements()) / space_.elements();
        std::vector<Shape> found;
        if (peak > 0)
            for (const Candidate& cell : cells.best({peak, noise, 0, anywhere, max_modes}))
                found.push_back(as_shape(scan_->start(values, cell, noise)));
        return found;
    }

    double cost(const Shape& shape, bool anywhere) const override {
        const Point p = as_point(shape);
        Point inside{
            std::clamp(p.theta, region_.min_theta(), region_.max_theta()),
            std::clamp(p.u, 1 / region_.max_range_m(), 1 / region_.min_range_m()),
            size() == 3 ? std::clamp(p.theta_y, region_.min_theta_y(), region_.max_theta_y()) : 0,
            p.behind};
        if (anywhere)
            inside.theta = p.theta, inside.theta_y = p.theta_y;
        const double outside = space_.phase_variance(p, inside) / (point_step * point_step);
        return std::log(scan_->cells().peaks(clear_evidence, anywhere)) +
               std::min(outside, -std::log(region_doubt));
    }

private:
    Point units(Point point) const {
        const Symmetric metric = space_.metric(point);
        Point unit;
        for (int i = 0; i < size(); ++i)
            unit[i] = point_step / std::sqrt(metric.diagonal(i));
        return unit;
    }

    Region region_;
    Sensing sensing_;
    const Space& space_;
    std::unique_ptr<Scan> scan_;
    std::vector<float> ones_;
};

} // namespace

std::unique_ptr<Waves> make_point_waves(const Array& array, const Region& region) {
    return std::make_unique<PointWaves>(settings_for(array, region));
}

} // namespace gr::nfba::core
