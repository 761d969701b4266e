// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba::core {

void Settings::validate() const {
    require(false_alarm >= 1e-12 && false_alarm <= 0.5,
            "false_alarm must be from 1e-12 to 0.5, not ", false_alarm);
    require(epsilon >= 1e-3 && epsilon < 1, "epsilon must be from 0.001 to below 1, not ", epsilon);
    const double weight = asymmetry_weight.value_or(0);
    require(weight >= 0 && weight <= 1e6, "asymmetry_weight must be from 0 to 1e6, not ", weight);
    require(codebook.beams() >= 4, "codebook must have at least 4 beams, not ", codebook.beams());
    // Seen edge on, a flat layout has no usable angles.
    require(
        region.box() || array().extent(2) == 0 || (array().extent(0) > 0 && array().extent(1) > 0),
        "box is needed for elements that lie in a plane with the z axis, as they do not face +z");
    if (!uses_window(method))
        return;
    require(array().layout() == Layout::line && !region.box(), "method '", method_name(method),
            "' needs an evenly spaced line, and no box: use method 'auto' or 'ml'");
    require(link.has_value(), "link is needed by method '", method_name(method),
            "', which reads range from absolute power: give a Link, or use method 'auto'");
    require(!codebook.dft_indices().empty(), "codebook must hold distinct DFT beams for method '",
            method_name(method), "': use method 'auto' with any other codebook");
}

} // namespace gr::nfba::core
