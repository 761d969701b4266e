// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/measurement/directions.h"

#include "simd/fft.h"
#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

std::vector<Turns> find_turns(const Codebook& codebook) {
    const Array& array = codebook.array();
    const int columns = array.columns();
    std::vector<Turns> turns;
    const auto add = [&](int index, double pitch, double row_pitch) {
        turns.push_back({array.dft_theta(index % columns) * pitch / 2,
                         array.dft_theta_y(index / columns) * row_pitch / 2});
    };
    if (array.layout() == Layout::scattered)
        return turns;
    for (int m = 0; m < codebook.beams() && codebook.orthogonal(); ++m)
        add(m, 1, 1);
    for (size_t m = turns.size(); m < codebook.dft_indices().size(); ++m)
        add(codebook.dft_indices()[m], array.pitch(), array.row_pitch());
    if (!turns.empty())
        return turns;
    const int across = Fft::fast_size(4 * columns),
              up = array.rows() > 1 ? Fft::fast_size(4 * array.rows()) : 1;
    Fft fft(across, up);
    std::vector<float> power(fft.size());
    std::vector<cfloat> beam(array.elements());
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        for (int row = 0; row < array.rows(); ++row)
            std::copy_n(&beam[row * columns], columns, fft.in() + row * across);
        simd::power(fft.run(), 1, fft.size(), power.data());
        const int bin = simd::index_of_largest(power.data(), fft.size());
        if (power[bin] < least_match * float(array.elements()))
            return {};
        turns.push_back({double(bin % across) / across, double(bin / across) / up});
    }
    return turns;
}

double wrapped(double turns) { return turns - std::nearbyint(turns); }

bool are_single_elements(const Codebook& codebook) {
    std::vector<cfloat> beam(codebook.array().elements());
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        if (std::none_of(beam.begin(), beam.end(),
                         [](cfloat w) { return std::norm(w) > least_match; }))
            return false;
    }
    return true;
}

} // namespace

Directions::Directions(const Codebook& codebook)
    : array_(codebook.array()), turns_(find_turns(codebook)), order_(codebook.beams()),
      single_elements_(are_single_elements(codebook)) {
    std::iota(order_.begin(), order_.end(), 0);
    if (!known())
        return;
    for (Turns& turns : turns_)
        turns = {wrapped(turns.across), wrapped(turns.up)};
    std::stable_sort(order_.begin(), order_.end(), [&](int a, int b) {
        return std::pair(turns_[a].up, turns_[a].across) <
               std::pair(turns_[b].up, turns_[b].across);
    });
    for (size_t i = 1; i < order_.size(); ++i)
        if (turns_[order_[i - 1]].up == turns_[order_[i]].up)
            neighbours_.emplace_back(order_[i - 1], order_[i]);
    if (array_.rows() > 1)
        arrange(0, int(order_.size()));
}

/// Halves a run across its longer side, again and again.
void Directions::arrange(int first, int end) {
    if (end - first < 2)
        return;
    const auto begin = order_.begin() + first, last = order_.begin() + end;
    const auto by = [&](double Turns::*axis) {
        return [this, axis](int a, int b) { return turns_[a].*axis < turns_[b].*axis; };
    };
    const auto length = [&](double Turns::*axis) {
        const auto [low, high] = std::minmax_element(begin, last, by(axis));
        return turns_[*high].*axis - turns_[*low].*axis;
    };
    const bool wide =
        length(&Turns::across) * array_.columns() > length(&Turns::up) * array_.rows();
    std::stable_sort(begin, last, by(wide ? &Turns::across : &Turns::up));
    arrange(first, (first + end) / 2), arrange((first + end) / 2, end);
}

Turns Directions::turns_of(Point point) const {
    return {point.theta * array_.pitch() / 2, point.theta_y * array_.row_pitch() / 2};
}

double Directions::widths(Turns a, Turns b) const {
    const double across = wrapped(a.across - b.across) * array_.columns();
    if (array_.rows() == 1)
        return std::abs(across);
    const double up = wrapped(a.up - b.up) * array_.rows();
    return std::sqrt(across * across + up * up);
}

int Directions::nearest(Point point) const {
    const auto nearer = [&](int a, int b) { return distance(a, point) < distance(b, point); };
    if (array_.rows() > 1)
        return *std::min_element(order_.begin(), order_.end(), nearer);
    const double turns = wrapped(turns_of(point).across);
    const auto after = std::partition_point(order_.begin(), order_.end(),
                                            [&](int m) { return turns_[m].across < turns; });
    return std::min(after == order_.end() ? order_.front() : *after,
                    after == order_.begin() ? order_.back() : after[-1], nearer);
}

bool Directions::bracketed(Point point) const {
    // Three widths off, a beam shows only side lobes.
    constexpr double nearby = 3;
    const Turns to = turns_of(point);
    const Turns closest = turns_[nearest(point)];
    const auto along = [&](double Turns::*axis, int count) {
        const double past = wrapped(to.*axis - closest.*axis) * count;
        return count == 1 || std::abs(past) <= on_beam ||
               std::any_of(turns_.begin(), turns_.end(), [&](Turns beam) {
                   return wrapped(beam.*axis - to.*axis) * past > 0 && widths(beam, to) < nearby;
               });
    };
    return along(&Turns::across, array_.columns()) && along(&Turns::up, array_.rows());
}

// Half of the angle that the array subtends, and the first side lobes.
double Directions::reach(Point point) const {
    const double across =
        std::pow(array_.columns() * array_.spacing(), 2) * (1 - point.theta * point.theta);
    const double up =
        std::pow(array_.rows() * array_.row_spacing(), 2) * (1 - point.theta_y * point.theta_y);
    return 4 + std::max(across, up) / array_.wavelength() * std::abs(point.u) / 2;
}

bool Directions::overlap(Point a, Point b) const {
    return !known() || widths(turns_of(a), turns_of(b)) < reach(a) + reach(b);
}

} // namespace gr::nfba::core
