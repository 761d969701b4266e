// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::nfba;
using namespace gr::nfba::virtual_usrp;

namespace {

py::tuple as_tuple(const core::Truth& t) {
    return py::make_tuple(t.position.theta, t.position.range_m, t.gain, t.dft_gain, t.blocked,
                          t.position.theta_y);
}

std::shared_ptr<Bench> make_bench(const core::SweepPlan& plan, const core::Scene& scene,
                                  std::string bank, std::vector<int> pins, bool pulses,
                                  int table_size, int queue_depth, int filter_delay, bool lockstep,
                                  double pace, Tick dwell, std::vector<int> channels,
                                  const std::vector<std::tuple<int, Tick, Tick, double>>& faults) {
    BenchSettings settings{bank,     pins, pulses, table_size, queue_depth, filter_delay,
                           lockstep, pace, dwell,  channels,   {}};
    for (const auto& [kind, at, length, amount] : faults)
        settings.faults.push_back({Fault::Kind(kind), at, length, amount});
    return std::make_shared<Bench>(plan, scene, std::move(settings));
}

} // namespace

PYBIND11_MODULE(_virtual_usrp, module) {
    module.doc() = "The virtual USRP. Private: use nfba.hardware.VirtualUsrp.";
    py::module_::import("nfba._core");
    using Weights = py::array_t<cfloat, py::array::c_style | py::array::forcecast>;
    py::class_<Bench, std::shared_ptr<Bench>>(module, "Bench")
        .def(py::init(&make_bench))
        .def("attach", &attach)
        .def("load", [](Bench& self, int first,
                        Weights w) { self.load(first, {w.data(), w.data() + w.size()}); })
        .def("set_scene", &Bench::set_scene)
        .def("transmitted", &Bench::transmitted)
        .def("command_time", &Bench::command_time)
        .def("truth",
             [](Bench& self, std::optional<Tick> time) -> py::object {
                 if (!time)
                     return as_tuple(self.truth());
                 const auto visit = self.visit_at(*time);
                 return visit ? py::object(as_tuple(visit->truth)) : py::none();
             })
        .def("counts", [](const Bench& self) {
            const auto c = self.counts();
            return py::make_tuple(c.commands, c.late, c.blocked, c.overflows);
        });
}
