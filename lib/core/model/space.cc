// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/space.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// They give the metric to about a tenth, which is all that steps and cells need.
constexpr int most_samples = 48;
/// In apertures: the wave model is held to ranges above this.
constexpr double least_range = 0.05;

Xyz direction(Point p) { return {p.theta, p.theta_y, p.theta_z()}; }

double inner(const Xyz& a, const Xyz& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Point along(const Xyz& vector, double scale) {
    const double length = std::sqrt(inner(vector, vector)) + 1e-12;
    return {vector[0] / length, scale / length, vector[1] / length, vector[2] < 0};
}

simd::Tangents polar_tangents(Point p) {
    const double z = std::copysign(std::max(std::abs(p.theta_z()), 0.1), p.behind ? -1 : 1);
    return {{{{1, 0, -p.theta / z}, 0}, {{0, 0, 0}, 1}, {{0, 1, -p.theta_y / z}, 0}}};
}

/// r_n - r for an element, and r_n / r.
std::pair<double, double> lag(const Xyz& element, const Xyz& direction, double u) {
    const double excess = inner(element, element) * u - 2 * inner(element, direction);
    const double ratio = std::sqrt(std::max(1 + excess * u, 1e-12));
    return {excess / (ratio + 1), ratio};
}

} // namespace

Point to_point(const Array& array, const Xyz& position) {
    const Xyz& centre = array.centre();
    return along({position[0] - centre[0], position[1] - centre[1], position[2] - centre[2]}, 1);
}

Xyz to_position(const Array& array, Point point) {
    Xyz position = direction(point);
    for (int axis = 0; axis < 3; ++axis)
        position[axis] = array.centre()[axis] + position[axis] / point.u;
    return position;
}

Point seen_from(Point point, const Xyz& shift) {
    Xyz vector = direction(point);
    for (int axis = 0; axis < 3; ++axis)
        vector[axis] -= shift[axis] * point.u;
    return along(vector, point.u);
}

void write_wave(const Array& array, Point point, cfloat* out) {
    simd::wave(simd::Wave(array, point), 1 / std::sqrt(float(array.elements())), 0, 0, out);
}

void write_beam(const Array& array, Point point, cfloat* out) {
    simd::wave(simd::Wave(array, point), 1 / std::sqrt(float(array.elements())), 0,
               array.phase_bits(), out);
}

Space::Space(const Array& array, const std::optional<Box>& box)
    : Array(array), box_(box), coordinates_(box || extent(1) > 0 || extent(2) > 0 ? 3 : 2) {
    if (box_ && extent(2) == 0 &&
        box_->high[2] > centre()[2]) // Flat, so front and back look alike.
        box_->low[2] = std::max(box_->low[2], std::min(centre()[2], box_->high[2]));
    if (plain_line())
        return;
    // The golden ratio spreads the samples over rows and columns alike.
    const int count = std::min(elements(), most_samples);
    for (int i = 0; i < count; ++i) {
        const double across = std::fmod(0.5 + i * 0.6180339887, 1);
        const int n = count == elements() ? i
                      : layout() == Layout::scattered
                          ? int(across * elements())
                          : int((i + 0.5) * rows() / count) * columns() + int(across * columns());
        samples_.push_back({offsets(0)[n], offsets(1)[n], offsets(2)[n]});
    }
}

Point Space::coordinates_of(Point point) const {
    if (!box_)
        return point;
    point.u = std::max(std::abs(point.u), 1e-12);
    const Xyz position = to_position(*this, point);
    return {position[0], position[1], position[2]};
}

Point Space::at(Point c) const {
    if (box_) {
        Xyz position;
        for (int axis = 0; axis < 3; ++axis)
            position[axis] = std::clamp(c[axis], box_->low[axis], box_->high[axis]);
        Point point = to_point(*this, position);
        point.u = std::min(
            point.u, 1e3 / aperture()); // Amid the elements, the centre is a place like any other.
        return point;
    }
    const double limit = 1 / (least_range * aperture()), u = std::clamp(c.u, -limit, limit);
    if (coordinates_ == 2)
        return {std::clamp(c.theta, -1.0, 1.0), u};
    const double length = std::max(1.0, std::sqrt(c.theta * c.theta + c.theta_y * c.theta_y));
    return {c.theta / length, u, c.theta_y / length};
}

Point Space::moved(Point point, Point step, double length) const {
    const Point c = coordinates_of(point);
    return at(
        {c.theta + length * step.theta, c.u + length * step.u, c.theta_y + length * step.theta_y});
}

simd::Tangents Space::tangents(Point point) const {
    if (!box_)
        return polar_tangents(point);
    const Xyz toward = direction(point);
    simd::Tangents tangents{};
    for (int axis = 0; axis < 3; ++axis) {
        for (int i = 0; i < 3 && free(axis); ++i)
            tangents[axis].direction[i] = point.u * ((i == axis) - toward[i] * toward[axis]);
        tangents[axis].u = -point.u * point.u * toward[axis] * free(axis);
    }
    return tangents;
}

void Space::write_slopes(Point point, cfloat* const out[4], const Xyz& origin) const {
    simd::Wave wave(*this, point);
    const float modulus = 1 / std::sqrt(float(elements()));
    if (plain_line())
        return simd::wave_with_slopes(wave, modulus, out[0], out[1], out[2]);
    wave.origin = origin;
    simd::wave_with_slopes(wave, tangents(point), modulus, out);
}

simd::Gram Space::gram(Point point, simd::LitSpan span, const cfloat* data,
                       const Xyz& origin) const {
    simd::Wave wave(*this, point);
    if (plain_line() && origin == Xyz{})
        return simd::gram(wave, nullptr, span, data);
    wave.origin = origin;
    const simd::Tangents along = tangents(point);
    simd::Gram sums = simd::gram(wave, &along, span, data);
    if (coordinates_ == 2)
        sums.slope_match[2] = sums.cross[2] = sums.slopes[0][2] = sums.slopes[1][2] =
            sums.slopes[2][2] = 0;
    return sums;
}

Symmetric Space::metric(Point point, const simd::Tangents& tangents) const {
    const Xyz toward = direction(point);
    Xyz sum{};
    Symmetric squares;
    for (const Xyz& element : samples_) {
        const double ratio = lag(element, toward, point.u).second, ahead = inner(element, toward);
        const double bend =
            (inner(element, element) - ahead * ahead) / std::max(ratio + 1 - point.u * ahead, 1e-6);
        Xyz s;
        for (int i = 0; i < 3; ++i)
            sum[i] += s[i] = (inner(element, tangents[i].direction) - bend * tangents[i].u) / ratio;
        squares = squares + Symmetric{s[0] * s[0], s[0] * s[1], s[1] * s[1],
                                      s[0] * s[2], s[1] * s[2], s[2] * s[2]};
    }
    const double count = double(samples_.size());
    const Symmetric mean{sum[0] * sum[0], sum[0] * sum[1], sum[1] * sum[1],
                         sum[0] * sum[2], sum[1] * sum[2], sum[2] * sum[2]};
    return (squares + mean * (-1 / count)).positive() * (wavenumber() * wavenumber() / count);
}

Symmetric Space::metric(Point point) const {
    if (plain_line()) {
        const double half = elements() * spacing() / 2, edge = wavenumber() * half;
        const double bend = edge * half / 2 * std::max(1 - point.theta * point.theta, 0.01);
        return {edge * edge / 3, 0, bend * bend * 4 / 45};
    }
    // What the layout cannot see, as a ring cannot see range on its axis, still gets a finite step.
    Symmetric floor{1, 0, std::pow(aperture() / 4, 2), 0, 0, coordinates_ == 3 ? 1.0 : 0.0};
    if (box_) {
        const auto across = [&](int i) {
            return free(i) ? std::pow(box_->high[i] - box_->low[i] + 1e-9, -2) : 1;
        };
        floor = {across(0), 0, across(1), 0, 0, across(2)};
    }
    const Symmetric seen = metric(point, tangents(point));
    return (coordinates_ == 2 ? Symmetric{seen.tt, seen.tu, seen.uu} : seen) + floor;
}

double Space::phase_variance(Point a, Point b) const {
    if (plain_line())
        return metric({(a.theta + b.theta) / 2}).quadratic({a.theta - b.theta, a.u - b.u});
    const Xyz first = direction(a), second = direction(b);
    double sum = 0, squares = 0;
    for (const Xyz& element : samples_) {
        const double gap = lag(element, first, a.u).first - lag(element, second, b.u).first;
        sum += gap, squares += gap * gap;
    }
    const double count = double(samples_.size());
    return std::pow(wavenumber(), 2) * std::max(squares - sum * sum / count, 0.0) / count;
}

double Space::defocus(Point point) const {
    return point.u *
           std::sqrt((plain_line() ? metric(point) : metric(point, polar_tangents(point))).uu);
}

Few<Point, 8> Space::aliases(Point p) const {
    Few<Point, 8> found;
    // A dictionary has cells on the lobes already.
    if (box_ || layout() == Layout::scattered || std::max(pitch(), row_pitch()) < 0.9)
        return found;
    for (const int up : {0, 1, -1, 2, -2})
        for (const int across : {0, 1, -1, 2, -2, 3, -3}) {
            if ((up && rows() == 1) || !(up || across) || found.full())
                continue;
            Point alias{p.theta + 2 * across / pitch(), p.u,
                        up ? p.theta_y + 2 * up / row_pitch() : p.theta_y};
            const auto flatness = [&](Point q) {
                return rows() == 1 ? 1 - q.theta * q.theta : 1 + std::pow(q.theta_z(), 2);
            };
            alias.u *= flatness(p) / std::max(flatness(alias), 0.02);
            if (alias.theta * alias.theta + alias.theta_y * alias.theta_y < 1)
                found.push_back(keep(alias));
        }
    return found;
}

bool Space::is_alias(Point a, Point b) const {
    if (plain_line()) {
        const double orders = (a.theta - b.theta) * pitch() / 2, whole = std::round(orders);
        // Within two beams, since the higher terms of a near wave pull its lobes a little.
        return whole != 0 && !half_wave() && std::abs(orders - whole) * elements() < 2;
    }
    const Xyz first = direction(a), second = direction(b);
    std::complex<double> match;
    for (const Xyz& element : samples_)
        match += std::polar(
            1.0, wavenumber() * (lag(element, first, a.u).first - lag(element, second, b.u).first));
    return std::abs(match) > 0.7 * double(samples_.size()) && phase_variance(a, b) > 2 * pi;
}

void flanking_beam(const Space& array, Point point, int turn, cfloat* beam) {
    int axis = turn / 2 % array.coordinates();
    while (!array.free(axis))
        axis = (axis + 1) % array.coordinates();
    Point step;
    // Half a beam aside, where the response changes fastest.
    step[axis] = (turn % 2 ? -pi : pi) / std::sqrt(12 * array.metric(point).diagonal(axis));
    write_beam(array, array.moved(point, step), beam);
}

} // namespace gr::nfba::core
