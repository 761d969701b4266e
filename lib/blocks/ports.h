// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <mutex>
#include <set>

namespace gr::nfba {

/// An output message port with the back-pressure that GNU Radio's queues lack.
class Outlet {
public:
    enum class WhenFull { wait, skip };

    /// At most `backlog` messages lie in a subscriber's queue. One that takes none for some
    /// seconds is passed over until it does, so that it cannot hang the flowgraph.
    Outlet(gr::block& owner, pmt::pmt_t port, size_t backlog = 256,
           WhenFull when_full = WhenFull::wait);

    bool connected() const;
    void publish(const pmt::pmt_t& message);

private:
    bool wait_for_room(gr::basic_block& subscriber, const pmt::pmt_t& port);

    gr::block& owner_;
    const pmt::pmt_t port_;
    const size_t backlog_;
    const WhenFull when_full_;
    std::set<long> stuck_;
    gr::logger logger_;
};

size_t queued_at(gr::basic_block& block, const pmt::pmt_t& port);

/// A buffer's state, under its lock: another block's thread changes it.
bool has_ended(const gr::buffer_sptr& buffer);
int room_in(const gr::buffer_sptr& buffer);
uint64_t written_to(const gr::buffer_sptr& buffer);

/// GNU Radio notices this only once the buffer is full, which a waiting block's never is.
bool reader_ended(gr::block& block);

/// Sleeps until `block` gets a message or more input, or for a moment. A block with inputs that
/// returns from its work without progress would be called again at once.
void wait_for_news(gr::block& block);

/// The same without sleeping, which keeps the core awake. False if no news came in a millisecond.
bool poll_for_news(gr::block& block);

/// Hands an object from any thread to the block's own, which never waits for it to be built.
template <class T>
class Handover {
public:
    void put(std::unique_ptr<T> object) {
        std::lock_guard<std::mutex> lock(mutex_);
        object_ = std::move(object);
    }

    /// Null if there is nothing new.
    std::unique_ptr<T> take() {
        std::lock_guard<std::mutex> lock(mutex_);
        return std::move(object_);
    }

private:
    std::mutex mutex_;
    std::unique_ptr<T> object_;
};

} // namespace gr::nfba
