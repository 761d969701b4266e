// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/sweep_plan.h>

#include "simd/vectors.h"

namespace gr::nfba::core {

std::vector<int> SweepPlan::layout(int beams) const {
    const int pass = (beams + chains - 1) / chains, rows = mirror ? 2 * pass : pass;
    std::vector<int> slots;
    for (int row = 0; row < rows; ++row) {
        if (reference_every) {
            // Uneven spacing keeps the offset from aliasing at the references' own rate.
            const int64_t group = row / reference_every;
            if (row % reference_every == group * (group + 1) / 2 % reference_every)
                slots.insert(slots.end(), chains, held_beam);
        }
        const int first = (row < pass ? row : rows - 1 - row) * chains;
        for (int beam = first; beam < first + chains; ++beam)
            slots.push_back(beam < beams ? beam : held_beam);
    }
    return slots;
}

Tick SweepPlan::sweep_samples() const {
    return Tick(layout(codebook.beams()).size()) / chains * slot;
}

void SweepPlan::validate() const {
    require(sample_rate >= 1 && sample_rate <= 1e10, "sample_rate must be from 1 to 1e10 Hz, not ",
            sample_rate);
    require(slot >= 1, "slot_samples must be at least 1, not ", slot);
    require(guard >= 0 && guard < slot,
            "guard_samples must be from 0 to slot_samples - 1 = ", slot - 1, ", not ", guard);
    require(lead >= 1 && double(lead) <= 60 * sample_rate,
            "lead must be from one sample to 60 s, not ", double(lead) / sample_rate, " s");
    require(chains >= 1 && chains <= max_chains, "chains must be from 1 to ", max_chains, ", not ",
            chains);
    require(reference_every >= 0, "reference_every must be at least 0, not ", reference_every);
    require(max_offset >= 0 && max_offset <= 1e10, "max_offset must be from 0 to 1e10 Hz, not ",
            max_offset);
    require(!pilot.empty() && pilot.size() <= 65536, "pilot must have from 1 to 65536 samples");
    const float power = simd::energy(pilot.data(), int(pilot.size())) / float(pilot.size());
    require(std::abs(power - 1) < 0.01, "pilot must be finite with a mean power of 1, not ", power);
    require(
        !acquire || (pilot.size() > 1 && size_t(slot - guard) >= pilot.size()),
        "acquire needs a pilot sequence that fits in a slot after its guard, but the pilot has ",
        pilot.size(), " samples and the slot ", slot - guard);
    require(size_t(sweep_samples()) * chains <= max_sweep_samples,
            "slot_samples must keep a sweep within ", max_sweep_samples, " samples, not ",
            sweep_samples() * chains);
}

} // namespace gr::nfba::core
