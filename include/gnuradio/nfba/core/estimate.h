// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include <array>
#include <cstdint>
#include <limits>
#include <string>
#include <utility>

namespace gr::nfba::core {

enum class Method {
    coarse,
    fine,
    coarse_paper,
    fine_paper,
    ml,
    ml_amplitude,
    multipath,
    automatic,
    /// The strongest swept beam.
    dft
};

inline constexpr std::array<const char*, 9> method_names = {"coarse",     "fine", "coarse-paper",
                                                            "fine-paper", "ml",   "ml-amplitude",
                                                            "multipath",  "auto", "dft"};

Method parse_method(const std::string& name);
inline const char* method_name(Method method) { return method_names[static_cast<size_t>(method)]; }
/// True for the paper's sliding-window methods.
inline bool uses_window(Method method) { return method <= Method::fine_paper; }
/// True for the methods that weigh hypotheses, list paths, and can use probes.
inline bool uses_likelihood(Method method) { return !uses_window(method) && method != Method::dft; }
inline bool uses_network(Method method) {
    return method == Method::fine || method == Method::fine_paper;
}

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr int max_paths = 12;

/// What was worked around in a sweep, or is in doubt.
enum class Note {
    wrong_curvature,
    static_term,
    outlier,
    drift,
    lost_phase,
    uneven,
    scatter,
    unchecked,
    grating_lobe,
    overlap,
    rival,
    unknown_feed,
    mirror,
    missing,
    level_drift,
    failed_check,
    unswept,
    one_axis,
    clipped,
    unconfirmed,
    lag,
    unsteady,
    reflection,
    unknown_delay,
    flat_top
};

namespace detail {

/// What a note does to an estimate. Most do nothing, since the expected gain already holds them.
enum class Effect {
    none,
    /// The beam is as likely wrong as right, and nothing measured says which.
    doubt,
    /// The values are no measurement of a channel, so no user is detected.
    reject
};

/// In the order of Note.
inline constexpr std::pair<const char*, Effect> note_table[] = {
    {"wrong curvature (swapped I and Q, high-side oscillator or sign convention): try conjugate",
     Effect::doubt},
    {"static term removed", Effect::none},
    {"outlier ignored", Effect::none},
    {"phase drift removed", Effect::none},
    {"unstable phase: magnitudes used", Effect::none},
    {"uneven illumination", Effect::none},
    {"scatter or element errors", Effect::none},
    {"beam unchecked: calibrate the array", Effect::none},
    {"grating lobe: angle ambiguous", Effect::none},
    {"paths overlap: position uncertain", Effect::none},
    {"ambiguous sweep: safer beam chosen", Effect::none},
    {"feed unknown: no position", Effect::none},
    {"two states: a mirror position fits too", Effect::none},
    {"missing reading left out", Effect::none},
    {"level drift removed", Effect::none},
    {"beam failed its check", Effect::none},
    {"no beam swept over the user: sweep a wider span, or in finer steps", Effect::doubt},
    {"beams along one axis only: sweep both angles, or state the other", Effect::doubt},
    {"clipped at full scale: lower the receiver's gain", Effect::reject},
    {"held beam not confirmed by the sweep", Effect::doubt},
    {"lag of the readings removed", Effect::none},
    {"passes disagree: the readings lag, or the set-up drifts", Effect::doubt},
    {"same value at every point: a reflection or a leak, or a distant source ahead", Effect::doubt},
    {"delay not measured: beams and slots may not match", Effect::doubt},
    {"flat top in coarse steps: a near user, or a saturated detector", Effect::doubt}};

} // namespace detail

inline constexpr auto note_phrases = [] {
    std::array<const char*, std::size(detail::note_table)> phrases{};
    for (size_t i = 0; i < phrases.size(); ++i)
        phrases[i] = detail::note_table[i].first;
    return phrases;
}();

/// A set of notes. Bit i stands for note_phrases[i].
struct Notes {
    uint32_t bits = 0;

    void add(Note note) { bits |= 1u << unsigned(note); }
    void add(Notes others) { bits |= others.bits; }
    bool has(Note note) const { return bits >> unsigned(note) & 1; }
};

struct Path {
    float theta = 0;
    float range_m = 0;
    /// What a beam focused on this path alone measures, in the units of the sweep.
    cfloat amplitude;
    float theta_y = 0;
};

/// What one sweep says. An undetected estimate is a best guess: do not steer to it. A sweep of
/// zeros, or one that is not finite, leaves the position NaN.
struct Estimate {
    double theta = not_a_number;
    double range_m = not_a_number;
    /// Standard errors.
    double theta_std = not_a_number;
    double range_std_m = not_a_number;
    /// Signal to noise ratio of one pilot through the focused beam.
    double snr_db = not_a_number;
    /// The gain that the weights are expected to achieve, from 0 to 1.
    double confidence = 0;
    bool detected = false;
    /// True when the wavefront cannot be told from a plane wave.
    bool far_field = false;
    /// The method that gave the answer; never `automatic`.
    Method method = Method::ml;
    /// The DFT beams that hold the user's energy: centre - half_width ... centre + half_width.
    int window_centre = 0;
    int window_half_width = 0;
    /// Strongest first. Only the likelihood methods list paths.
    int path_count = 0;
    std::array<Path, max_paths> paths;
    /// The share of the channel's energy in the listed paths, or in the window.
    double explained = 0;
    Notes notes;
    /// y / r, and its standard error. Elements along x cannot see it, and give 0 for both.
    double theta_y = 0;
    double theta_y_std = 0;
    /// In the frame of the array's positions.
    Xyz position_m = {not_a_number, not_a_number, not_a_number};
    /// |h| in the units of the sweep, so that the weights should measure `confidence` times this.
    /// 0 if unknown.
    double strength = 0;

    double angle_deg() const;
    double angle_std_deg() const;
    double elevation_deg() const;
    double elevation_std_deg() const;
};

} // namespace gr::nfba::core
