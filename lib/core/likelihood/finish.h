// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>

#include <algorithm>

namespace gr::nfba::core {

/// The confidence of a beam that is as likely wrong as right.
inline constexpr double even_odds = 0.5;

/// The only code that writes a confidence: the `gain` that the answer's weights are expected to
/// achieve, after the effect of each of its notes. An answer is an Estimate, or a Held beam.
template <class Answer>
void finish(Answer& answer, double gain) {
    for (uint32_t note = 0; answer.notes.bits >> note; ++note) {
        const auto effect =
            answer.notes.has(Note(note)) ? detail::note_table[note].second : detail::Effect::none;
        if (effect == detail::Effect::doubt)
            gain = std::min(gain, even_odds);
        if (effect == detail::Effect::reject)
            gain = 0, answer.detected = false;
    }
    answer.confidence = std::min(gain, 1.0);
}

} // namespace gr::nfba::core
