// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <type_traits>

namespace gr::nfba::virtual_usrp {

template <class Streamer, class Method>
struct EmptyStreamInfo;

template <class Streamer, class Info, class Owner, class... Arguments>
struct EmptyStreamInfo<Streamer, Info (Owner::*)(Arguments...) const> : Streamer {
    Info get_stream_info(Arguments...) const override { return {}; }
};

template <class Streamer, class Info, class Owner, class... Arguments>
struct EmptyStreamInfo<Streamer, Info (Owner::*)(Arguments...)> : Streamer {
    Info get_stream_info(Arguments...) override { return {}; }
};

/// UHD after 4.10 requires `get_stream_info` of a streamer. No release has fixed its signature yet,
/// so that is taken from the header.
template <class Streamer, class = void>
struct WithStreamInfo : Streamer {};

template <class Streamer>
struct WithStreamInfo<Streamer, std::void_t<decltype(&Streamer::get_stream_info)>>
    : EmptyStreamInfo<Streamer, decltype(&Streamer::get_stream_info)> {};

} // namespace gr::nfba::virtual_usrp
