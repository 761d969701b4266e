// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <boost/align/aligned_allocator.hpp>

#include <vector>

namespace gr::nfba::core {

/// For buffers that kernels go over again and again: no vector then straddles two cache lines.
template <class T>
using Aligned = std::vector<T, boost::alignment::aligned_allocator<T, 64>>;

} // namespace gr::nfba::core
