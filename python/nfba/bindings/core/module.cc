// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/simd.h>

PYBIND11_MODULE(_core, module) {
    module.doc() = "The C++ core. Private: use the nfba package.";
    bind_array(module);
    bind_estimates(module);
    bind_aligners(module);
    bind_search(module);
    bind_radio(module);
    module.def("simd_targets", &simd_targets, "Usable instruction sets, best first.");
    module.def("simd_target", &simd_target, "The instruction set in use.");
    module.def("set_simd_target", &set_simd_target, "name"_a,
               "Force an instruction set for this process; '' restores the best.");
    module.attr("pybind11_abi") = PYBIND11_INTERNALS_ID;
}
