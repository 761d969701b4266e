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

} // namespace

PYBIND11_MODULE(_virtual_usrp, module) {
    module.doc() = "The virtual USRP. Private: use nfba.hardware.VirtualUsrp.";
    py::module_::import("nfba._core");
    using Weights = py::array_t<cfloat, py::array::c_style | py::array::forcecast>;
    py::class_<Fault>(module, "Fault")
        .def(py::init([](int kind, Tick at, Tick length, double amount) {
            return Fault{Fault::Kind(kind), at, length, amount};
        }));
    py::class_<BenchSettings>(module, "Settings")
        .def(py::init<>())
        .def_readwrite("bank", &BenchSettings::bank)
        .def_readwrite("pins", &BenchSettings::pins)
        .def_readwrite("pulses", &BenchSettings::pulses)
        .def_readwrite("latch", &BenchSettings::latch)
        .def_readwrite("routed", &BenchSettings::routed)
        .def_readwrite("one_streamer", &BenchSettings::one_streamer)
        .def_readwrite("master_clocks", &BenchSettings::master_clocks)
        .def_readwrite("reference", &BenchSettings::reference)
        .def_readwrite("locks_externally", &BenchSettings::locks_externally)
        .def_readwrite("old_packet", &BenchSettings::old_packet)
        .def_readwrite("boards", &BenchSettings::boards)
        .def_readwrite("tune_phases", &BenchSettings::tune_phases)
        .def_readwrite("table_size", &BenchSettings::table_size)
        .def_readwrite("queue_depth", &BenchSettings::queue_depth)
        .def_readwrite("filter_delay", &BenchSettings::filter_delay)
        .def_readwrite("lockstep", &BenchSettings::lockstep)
        .def_readwrite("pace", &BenchSettings::pace)
        .def_readwrite("dwell", &BenchSettings::dwell)
        .def_readwrite("channels", &BenchSettings::channels)
        .def_readwrite("faults", &BenchSettings::faults);
    py::class_<Bench, std::shared_ptr<Bench>>(module, "Bench")
        .def(py::init<const core::SweepPlan&, core::Scene, BenchSettings>())
        .def("spending", &Bench::spending)
        .def("spend", &Bench::spend, py::call_guard<py::gil_scoped_release>())
        .def("promise", &Bench::promise)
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
