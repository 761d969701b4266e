// SPDX-License-Identifier: GPL-3.0-or-later
#include "ports.h"

#include "topology.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <chrono>
#include <thread>

namespace gr::nfba {
namespace {

constexpr std::chrono::seconds stuck_after(10);
/// Radios deliver a packet more often than this, and it bounds what a stalled stream costs.
constexpr std::chrono::milliseconds longest_poll(1);

/// GNU Radio's `nmsgs` reads a queue without its lock, which is private. An explicit instantiation
/// may name a private member, and this one hands it out.
gr::thread::mutex& queue_lock(gr::basic_block& block);
template <gr::thread::mutex gr::basic_block::*Lock>
struct QueueLock {
    friend gr::thread::mutex& queue_lock(gr::basic_block& block) { return block.*Lock; }
};
template struct QueueLock<&gr::basic_block::mutex>;

} // namespace

size_t queued_at(gr::basic_block& block, const pmt::pmt_t& port) {
    gr::thread::scoped_lock lock(queue_lock(block));
    return block.nmsgs(port);
}

Outlet::Outlet(gr::block& owner, pmt::pmt_t port, size_t backlog, WhenFull when_full)
    : owner_(owner), port_(std::move(port)), backlog_(backlog), when_full_(when_full),
      logger_(owner.name()) {
    owner.message_port_register_out(port_);
}

bool Outlet::connected() const { return pmt::is_pair(owner_.message_subscribers(port_)); }

bool Outlet::wait_for_room(gr::basic_block& subscriber, const pmt::pmt_t& port) {
    using clock = std::chrono::steady_clock;
    size_t queued = queued_at(subscriber, port);
    if (queued < backlog_) {
        stuck_.erase(subscriber.unique_id());
        return true;
    }
    if (when_full_ == WhenFull::skip || stuck_.count(subscriber.unique_id()))
        return false;
    auto progress = clock::now();
    while (queued >= backlog_) {
        // A flowgraph that is being stopped, or locked, gets this message and ends the wait.
        if (boost::this_thread::interruption_requested())
            return true;
        std::this_thread::sleep_for(std::chrono::microseconds(500));
        if (std::exchange(queued, queued_at(subscriber, port)) != queued)
            progress = clock::now();
        if (clock::now() - progress > stuck_after) {
            logger_.warn("{:s} has stopped reading '{:s}', and misses messages until it resumes",
                         subscriber.alias(), pmt::symbol_to_string(port_));
            stuck_.insert(subscriber.unique_id());
            return false;
        }
    }
    return true;
}

void Outlet::publish(const pmt::pmt_t& message) {
    for_each_subscriber(owner_, port_, [&](const auto& subscriber, const pmt::pmt_t& port) {
        if (wait_for_room(*subscriber, port))
            subscriber->post(port, message);
    });
}

bool has_ended(const gr::buffer_sptr& buffer) {
    gr::thread::scoped_lock lock(*buffer->mutex());
    return buffer->done();
}

int room_in(const gr::buffer_sptr& buffer) {
    gr::thread::scoped_lock lock(*buffer->mutex());
    return buffer->space_available();
}

uint64_t written_to(const gr::buffer_sptr& buffer) {
    gr::thread::scoped_lock lock(*buffer->mutex());
    return buffer->nitems_written();
}

bool reader_ended(gr::block& block) { return has_ended(block.detail()->output(0)); }

void wait_for_news(gr::block& block) {
    // GNU Radio does not expect to be interrupted inside a block's work.
    const boost::this_thread::disable_interruption whole_call;
    auto& signals = block.detail()->d_tpb;
    gr::thread::scoped_lock lock(signals.mutex);
    if (!signals.input_changed)
        signals.input_cond.timed_wait(lock, boost::posix_time::milliseconds(20));
}

bool poll_for_news(gr::block& block) {
    auto& signals = block.detail()->d_tpb;
    const auto end = std::chrono::steady_clock::now() + longest_poll;
    while (std::chrono::steady_clock::now() < end) {
        // Waiting for the lock would put this thread to sleep.
        if (gr::thread::scoped_lock lock(signals.mutex, boost::try_to_lock);
            lock && signals.input_changed)
            return true;
        std::this_thread::yield(); // A block that this one has woken may be waiting for this core.
    }
    return false;
}

} // namespace gr::nfba
