// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/samples.h"

#include "simd/lines.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core::slots {

cfloat* Samples::edit(const cfloat* place) {
    const ptrdiff_t index = place - data_;
    if (data_ != copy_.data())
        copy_.assign(data_, data_ + chains_ * length());
    data_ = copy_.data();
    return copy_.data() + index;
}

void Samples::advance(int count) {
    std::vector<Tick> starts(starts_, starts_ + rows());
    for (Tick& start : starts)
        start += count;
    moved_starts_.swap(starts), starts_ = moved_starts_.data();
    const size_t size = length(), gap = std::min<size_t>(std::abs(count), size);
    for (int index = 0; index < chains_; ++index) {
        cfloat* first = edit(chain(index));
        std::rotate(first, first + (count > 0 ? gap : size - gap), first + size);
        std::fill_n(count > 0 ? first + size - gap : first, gap, cfloat());
    }
}

const std::vector<float>& Samples::powers() {
    powers_.resize(lines()), scratch_.resize(rows());
    const float share = 1 / float(usable());
    for (int index = 0; index < chains_; ++index) {
        simd::line_energies({line(index), rows(), usable(), slot_}, scratch_.data());
        for (int row = 0; row < rows(); ++row)
            powers_[row * chains_ + index] = scratch_[row] * share;
    }
    return powers_;
}

float quantile(std::vector<float> values, double share) {
    const auto place = values.begin() + ptrdiff_t(share * double(values.size()));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

std::vector<int> largest(const std::vector<float>& values, int count) {
    std::vector<int> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    const auto last = order.begin() + std::min<ptrdiff_t>(count, order.size());
    std::partial_sort(order.begin(), last, order.end(), [&](int a, int b) {
        return std::pair(values[a], b) > std::pair(values[b], a);
    });
    return {order.begin(), last};
}

} // namespace gr::nfba::core::slots
