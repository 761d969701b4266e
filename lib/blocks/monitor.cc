// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/monitor.h>

#include <gnuradio/nfba/core/codebook.h>
#include <gnuradio/nfba/core/require.h>

#include "messages.h"
#include "topology.h"

#include <deque>
#include <map>
#include <mutex>

namespace gr::nfba {
namespace {

class monitor_impl : public monitor {
public:
    explicit monitor_impl(int beams)
        : gr::sync_block("monitor", gr::io_signature::make(1, 1, beams * sizeof(gr_complex)),
                         gr::io_signature::make(0, 0, 0)),
          beams_(beams), sweeps_(kept) {
        for (const char* port : {"estimate", "truth", "status"}) {
            message_port_register_in(pmt::intern(port));
            set_msg_handler(pmt::intern(port),
                            [this, &queue = messages_[port]](const pmt::pmt_t& message) {
                                std::lock_guard<std::mutex> lock(mutex_);
                                if (queue.size() == kept)
                                    queue.pop_front();
                                queue.push_back(message);
                            });
        }
    }

    std::vector<pmt::pmt_t> take(const std::string& port) override {
        std::lock_guard<std::mutex> lock(mutex_);
        const auto taken = std::exchange(messages_.at(port), {});
        return {taken.begin(), taken.end()};
    }

    std::vector<gr_complex> sweep(int64_t number) override {
        std::lock_guard<std::mutex> lock(mutex_);
        const auto& [kept_number, values] = sweeps_[uint64_t(number) % kept];
        return kept_number == number ? values : sweeps_[latest_].second;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star&) override {
        for (int i = std::max(0, count - int(kept)); i < count; ++i) {
            const uint64_t item = nitems_read(0) + i;
            get_tags_in_range(tags_, 0, item, item + 1, NFBA_KEY("sweep"));
            const int64_t number = Stamp::of(tags_, item).sweep;
            const auto* values = static_cast<const gr_complex*>(in[0]) + size_t(i) * beams_;
            std::lock_guard<std::mutex> lock(mutex_);
            latest_ = uint64_t(number) % kept;
            sweeps_[latest_].first = number;
            sweeps_[latest_].second.assign(values, values + beams_);
        }
        return count;
    }

private:
    static constexpr size_t kept = 64;

    const int beams_;
    std::mutex mutex_;
    std::map<std::string, std::deque<pmt::pmt_t>> messages_;
    std::vector<std::pair<int64_t, std::vector<gr_complex>>> sweeps_;
    size_t latest_ = 0;
    std::vector<gr::tag_t> tags_;
};

} // namespace

monitor::sptr monitor::make(int beams) {
    core::require(beams >= 1 && beams <= core::max_beams, "beams must be from 1 to ",
                  core::max_beams, ", not ", beams);
    return declared(gnuradio::make_block_sptr<monitor_impl>(beams), Role::reader, {});
}

} // namespace gr::nfba
