// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>

namespace gr::nfba::core {

/// A vector of at most `Capacity` values, which never allocates.
template <class T, int Capacity>
class Few {
public:
    static constexpr int capacity = Capacity;

    int size() const { return size_; }
    bool full() const { return size_ == Capacity; }
    void clear() { size_ = 0; }
    void push_back(const T& value) { values_[size_++] = value; }
    void pop_back() { --size_; }
    T& operator[](int i) { return values_[i]; }
    const T& operator[](int i) const { return values_[i]; }
    T* begin() { return values_.data(); }
    T* end() { return values_.data() + size_; }
    const T* begin() const { return values_.data(); }
    const T* end() const { return values_.data() + size_; }

    /// Inserts in the order of `before`, and drops what falls beyond `limit`.
    template <class Before>
    void rank(const T& value, int limit, Before before) {
        const int at = int(std::upper_bound(begin(), end(), value, before) - begin());
        if (at >= std::min(limit, Capacity))
            return;
        size_ = std::min({size_ + 1, limit, Capacity});
        for (int i = size_ - 1; i > at; --i)
            values_[i] = values_[i - 1];
        values_[at] = value;
    }

private:
    std::array<T, Capacity> values_{};
    int size_ = 0;
};

} // namespace gr::nfba::core
