// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <type_traits>

namespace gr::nfba::core {

/// The types need not be complete.
template <class... Types>
struct TypeList {
    template <class T>
    static constexpr int index_of() {
        static_assert((std::is_same_v<T, Types> || ...), "this type is not in the list");
        int index = 0;
        (void)((std::is_same_v<T, Types> || (++index, false)) || ...);
        return index;
    }
};

} // namespace gr::nfba::core
