// SPDX-License-Identifier: GPL-3.0-or-later
#include "held.h"

#include <algorithm>

namespace gr::nfba {
namespace {

std::vector<pmt::pmt_t> notes_of(const Fields& estimate) {
    std::vector<pmt::pmt_t> notes;
    if (const auto given = estimate.find(NFBA_KEY("notes")); given && pmt::is_vector(given))
        for (size_t i = 0; i < pmt::length(given); ++i)
            notes.push_back(pmt::vector_ref(given, i));
    return notes;
}

const pmt::pmt_t& symbol(core::Note note) {
    static const auto symbols = [] {
        std::vector<pmt::pmt_t> all;
        for (const char* phrase : core::note_phrases)
            all.push_back(pmt::intern(phrase));
        return all;
    }();
    return symbols[size_t(note)];
}

} // namespace

core::Proposal to_proposal(const Fields& estimate) {
    core::Proposal proposal{estimate.vector(NFBA_KEY("weights")),
                            estimate.vector(NFBA_KEY("next_beams")),
                            estimate.flag(NFBA_KEY("detected"))};
    const auto finite = [&](const pmt::pmt_t& key, double otherwise) {
        const double value = estimate.real(key).value_or(otherwise);
        return std::isfinite(value) ? value : otherwise;
    };
    proposal.confidence = std::clamp(finite(NFBA_KEY("confidence"), 1), 0.0, 1.0);
    proposal.strength = std::max(finite(NFBA_KEY("strength"), 0), 0.0);
    proposal.snr_db = finite(NFBA_KEY("snr_db"), 0);
    const auto notes = notes_of(estimate);
    proposal.wrong_curvature =
        std::count(notes.begin(), notes.end(), symbol(core::Note::wrong_curvature));
    proposal.plain = notes.empty() && estimate.whole(NFBA_KEY("path_count")).value_or(1) <= 1;
    // Such weights only fill the message.
    if (!proposal.detected && std::isnan(estimate.real(NFBA_KEY("theta")).value_or(NAN)))
        proposal.weights.clear();
    return proposal;
}

pmt::pmt_t HeldMessages::make(const core::Held& held) {
    using Beam = core::Held::Beam;
    const auto found = std::find_if(waiting_.begin(), waiting_.end(), [&](const auto& one) {
        return one.first.value_or(held.sweep) == held.sweep;
    });
    const pmt::pmt_t own = found == waiting_.end() ? pmt::make_dict() : found->second;
    if (found != waiting_.end())
        waiting_.erase(found);
    if (held.beam != Beam::previous)
        source_ = own;
    // With no user on the held beam, the new estimate's guess is the better one.
    const pmt::pmt_t about = held.detected && source_ ? source_ : own;

    const Fields now(own), source(about);
    std::vector<pmt::pmt_t> notes = notes_of(source);
    if (held.failed)
        notes.push_back(symbol(core::Note::failed_check));
    else if (held.notes.has(core::Note::unconfirmed))
        notes.push_back(symbol(core::Note::unconfirmed));
    const auto list = pmt::make_vector(notes.size(), pmt::PMT_NIL);
    for (size_t i = 0; i < notes.size(); ++i)
        pmt::vector_set(list, i, notes[i]);
    constexpr const char* names[] = {"proposed", "conjugate", "swept", "previous"};
    Dict message;
    message.whole(NFBA_KEY("sweep"), held.sweep)
        .flag(NFBA_KEY("detected"), held.detected)
        .vector(NFBA_KEY("weights"), held.weights.data(), held.weights.size())
        .real(NFBA_KEY("confidence"), held.confidence)
        .add(NFBA_KEY("beam"), pmt::intern(names[size_t(held.beam)]))
        .flag(NFBA_KEY("checked"), held.pilots > 0)
        .real(NFBA_KEY("advantage_db"), held.advantage_db)
        .whole(NFBA_KEY("pilots"), now.whole(NFBA_KEY("pilots")).value_or(0) + held.pilots)
        .add(NFBA_KEY("notes"), list);
    // The position is that of a beam that was not chosen.
    if (held.beam == Beam::swept || held.beam == Beam::conjugate || (held.failed && about == own))
        message.real(NFBA_KEY("explained"), 0);
    for (const auto& key :
         {NFBA_KEY("time"), NFBA_KEY("noise_power"), NFBA_KEY("carrier_offset_hz")})
        if (const auto value = now.find(key))
            message.add(key, value);
    const Fields given(message);
    for (auto rest = about; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (const auto key = pmt::caar(rest); !given.find(key) && key != NFBA_KEY("next_beams"))
            message.add(key, pmt::cdar(rest));
    if (held.beam == Beam::swept || held.beam == Beam::conjugate)
        source_ = pmt::dict_add(source_, NFBA_KEY("explained"), pmt::from_double(0));
    return message;
}

} // namespace gr::nfba
