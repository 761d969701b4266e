// SPDX-License-Identifier: GPL-3.0-or-later
#include "agreement.h"

#include <algorithm>
#include <cmath>
#include <sstream>

namespace gr::nfba {
namespace {

/// In radians, as an RMS over the elements. It costs 4 % of the gain; rounding stays under 1e-3.
constexpr double harmless_phase = 0.3, rounding_phase = 1e-3;
/// Rounding to this many bits costs under 3 % of the gain, and to one fewer 10 %.
constexpr int harmless_bits = 3;
/// A beam as an array really makes it keeps more of the planned one: 2 / pi with one bit.
constexpr double same_beam = 0.5;
constexpr double same_pilot = 0.99;

template <class... Pieces>
std::string words(const Pieces&... pieces) {
    std::ostringstream text;
    text.precision(7);
    (text << ... << pieces);
    return text.str();
}

std::string hertz(double value) {
    return value >= 1e9   ? words(value / 1e9, " GHz")
           : value >= 1e6 ? words(value / 1e6, " MHz")
                          : words(value, " Hz");
}

std::string shape(const core::Array& array) {
    return array.layout() == core::Layout::line ? words("a line of ", array.elements())
           : array.layout() == core::Layout::plane
               ? words("a plane of ", array.columns(), " x ", array.rows())
               : words(array.elements(), " scattered elements");
}

std::string spacing(const core::Array& array) {
    return array.rows() > 1 ? words(array.spacing(), " x ", array.row_spacing(), " m")
                            : words(array.spacing(), " m");
}

/// The RMS distance of the elements from `scale` times those of another array.
double distance(const core::Array& array, const core::Array& other, double scale) {
    double sum = 0;
    for (int axis = 0; axis < 3; ++axis)
        for (int n = 0; n < array.elements(); ++n)
            sum += std::pow(array.offsets(axis)[n] - scale * other.offsets(axis)[n], 2);
    return std::sqrt(sum / array.elements());
}

/// Keeps the first difference that does harm, or else the first.
class Worst {
public:
    void add(std::optional<Difference> next) {
        if (next && (!found_ || (found_->harmless && !next->harmless)))
            found_ = std::move(next);
    }
    void whole(const char* setting, int first, int second) {
        if (first != second)
            add({{setting, words(first), words(second)}});
    }
    void flag(const char* setting, bool first, bool second) {
        if (first != second)
            add({{setting, first ? "True" : "False", second ? "True" : "False"}});
    }
    void phase(double radians, Difference difference) {
        difference.harmless = radians < harmless_phase;
        if (radians > rounding_phase)
            add(std::move(difference));
    }
    operator std::optional<Difference>() const { return found_; }

private:
    std::optional<Difference> found_;
};

std::optional<Difference> compare_beams(const core::Codebook& first, const core::Codebook& second) {
    const char* setting = "`codebook` or `sector_deg`";
    if (first.beams() != second.beams())
        return {{setting, words(first.beams(), " beams"), words(second.beams(), " beams")}};
    if (first.orthogonal() && second.orthogonal())
        return {};
    std::vector<core::cfloat> one(first.array().elements()), other(one.size());
    for (int m = 0; m < first.beams(); ++m) {
        first.beam(m, one.data()), second.beam(m, other.data());
        if (core::beam_gain(one.data(), other.data(), int(one.size())) < same_beam)
            return {{setting, words("one beam at index ", m), "another"}};
    }
    return {};
}

} // namespace

std::optional<Difference> compare_pilots(const std::vector<core::cfloat>& first,
                                         const std::vector<core::cfloat>& second) {
    const size_t count = std::max(first.size(), second.size());
    std::complex<double> match;
    for (size_t i = 0; i < count; ++i)
        match += first[i % first.size()] * std::conj(second[i % second.size()]);
    if (count % std::min(first.size(), second.size()) == 0 &&
        std::abs(match) > same_pilot * double(count))
        return {};
    const auto name = [](size_t size) {
        return size == 1 ? "a plain carrier" : words("a sequence of ", size);
    };
    return {{"`pilot`", name(first.size()),
             first.size() == second.size() ? "another" : name(second.size())}};
}

std::string Difference::describe(const std::string& first_name,
                                 const std::string& second_name) const {
    return words("the blocks differ in ", setting, ": ", first_name, " has ", first, ", but ",
                 second_name, " has ", second, ". Give both the same array or plan");
}

std::optional<Difference> compare(const core::Array& first, const core::Array& second) {
    if (first.elements() != second.elements())
        return {{"`elements`", shape(first), shape(second)}};
    Worst worst;
    const double moved = first.wavenumber() * distance(first, second, 1);
    if (shape(first) != shape(second))
        worst.phase(moved, {"the array's layout", shape(first), shape(second)});
    worst.phase(
        std::abs(first.wavenumber() - second.wavenumber()) * distance(first, second, 0),
        first.speed() == second.speed()
            ? Difference{"`frequency`", hertz(first.frequency()), hertz(second.frequency())}
            : Difference{"`speed`", words(first.speed(), " m/s"), words(second.speed(), " m/s")});
    worst.phase(moved, first.layout() == core::Layout::scattered
                           ? Difference{"the elements' positions", "one set", "another"}
                           : Difference{"`spacing`", spacing(first), spacing(second)});
    const auto name = [](int bits) { return bits ? words(bits) : "None"; };
    const auto fine = [](int bits) { return !bits || bits >= harmless_bits; };
    if (const int a = first.phase_bits(), b = second.phase_bits(); a != b)
        worst.add({{"`phase_bits`", name(a), name(b), fine(a) && fine(b)}});
    return worst;
}

std::optional<Difference> compare(const core::SweepPlan& block, const core::SweepPlan& scheduler,
                                  unsigned reliance) {
    Worst worst;
    worst.add(compare(block.array(), scheduler.array()));
    if (reliance & on_beams && block.array().elements() == scheduler.array().elements())
        worst.add(compare_beams(block.codebook, scheduler.codebook));
    if (reliance & on_timed)
        worst.flag("`timed`", block.timed, scheduler.timed);
    if (reliance & on_slots) {
        worst.whole("`chains`", block.chains, scheduler.chains);
        if (scheduler.timed || reliance & on_reading) // Otherwise a slot lasts until the next.
            worst.whole("`slot_samples`", block.slot, scheduler.slot);
        if (std::abs(block.sample_rate / scheduler.sample_rate - 1) > 1e-6)
            worst.add({{"`sample_rate`", hertz(block.sample_rate), hertz(scheduler.sample_rate)}});
    }
    // The guard covers a small delay, and a mirrored sweep measures any.
    if (const int late = block.delay - scheduler.delay; reliance & on_delay && late)
        worst.add(
            {{"`delay_samples`", words(block.delay), words(scheduler.delay),
              !scheduler.timed || scheduler.mirror || (late > 0 && late <= scheduler.guard)}});
    if (reliance & on_pilot)
        worst.add(compare_pilots(block.pilot, scheduler.pilot));
    if (reliance & on_order) {
        worst.flag("`mirror`", block.mirror, scheduler.mirror);
        worst.whole("`reference_every`", block.reference_every, scheduler.reference_every);
    }
    if (reliance & on_reading) {
        worst.whole("`guard_samples`", block.guard, scheduler.guard);
        worst.flag("`acquire`", block.acquire, scheduler.acquire);
    }
    return worst;
}

} // namespace gr::nfba
