// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "schedule/witness.h"

namespace gr::nfba::core {

/// The check on the air: measures a proposed beam beside its rivals, and picks the one to hold.
class BeamCheck {
public:
    struct Verdict {
        Held held;
        /// To command; none if the held beam stays.
        std::vector<cfloat> hold = {};
        /// The beam of the conjugated sweep won.
        bool inverted = false;
    };

    explicit BeamCheck(const SweepPlan& plan);

    /// Keeps what a check needs of a sweep.
    void remember(const Measurement& sweep) { sweep_.remember(sweep); }
    /// The beams to measure, row by row.
    std::vector<cfloat> design(const Proposal& proposal);
    /// `applied` are those rows as the array made them. The reading's one fault may be
    /// clipping, which makes the values lower bounds.
    Verdict judge(const Proposal& proposal, const cfloat* values,
                  const std::vector<cfloat>& applied, const Reading& reading);
    /// Without a check, or after one that was lost.
    Verdict accept(const Proposal& proposal);
    Verdict keep() const;

private:
    using Beam = Held::Beam;
    struct Rival {
        Beam beam;
        std::vector<cfloat> weights;
        /// What it measured, and the standard error of that.
        double size = 0, error = 0;
        const cfloat* applied = nullptr;

        bool heard() const;
        /// By this many standard errors.
        bool beats(const Rival& other, double errors) const {
            return size - other.size > errors * std::hypot(error, other.error);
        }
    };

    void measure(const cfloat* values, const std::vector<cfloat>& applied);
    const Rival* find(Beam beam) const;
    double gain(const Proposal& proposal, const Rival& winner, bool is_offered, double strength,
                Notes& notes);
    void take(const Rival& winner, Verdict& verdict);

    Codebook codebook_;
    int elements_;
    Witness sweep_;
    double noise_ = 0;
    int repeats_ = 1;
    std::vector<Rival> rivals_;

    /// The held beam as it was asked for and as it is made, and how it did when it was chosen.
    std::vector<cfloat> asked_, made_;
    double confidence_ = 0, size_ = 0;
    bool failed_ = false;
};

} // namespace gr::nfba::core
