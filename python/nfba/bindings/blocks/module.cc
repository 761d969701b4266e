// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/aligner.h>
#include <gnuradio/nfba/digital_combiner.h>
#include <gnuradio/nfba/monitor.h>
#include <gnuradio/nfba/simulated_array.h>
#include <gnuradio/nfba/sweep_scheduler.h>
#include <gnuradio/nfba/tracker.h>
#include <gnuradio/nfba/window_stage.h>

#include "messages.h"
#include "topology.h"

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::nfba;

template <class Block, class... Bases>
using Bound = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

PYBIND11_MODULE(_blocks, module) {
    module.doc() = "The C++ blocks. Private: use nfba.blocks.";
    py::module_::import("gnuradio.gr");
    py::module_::import("nfba._core");
    const auto without_gil = py::call_guard<py::gil_scoped_release>();

    py::enum_<Role>(module, "Role")
        .value("foreign", Role::foreign)
        .value("scheduler", Role::scheduler)
        .value("simulator", Role::simulator)
        .value("digital_simulator", Role::digital_simulator)
        .value("combiner", Role::combiner)
        .value("driver", Role::driver)
        .value("stepping_driver", Role::stepping_driver)
        .value("reader", Role::reader)
        .value("prober", Role::prober)
        .value("tracker", Role::tracker)
        .value("iq_reader", Role::iq_reader);
    module.def("declare", &declare);
    module.def("describe_array", [](const core::Array& array) { return to_message(array); });
    py::class_<Part>(module, "Part")
        .def(py::init<std::string, Role, std::optional<core::SweepPlan>,
                      std::vector<std::string>>());
    py::class_<Wire>(module, "Wire").def(py::init<size_t, std::string, size_t, std::string>());
    // Probes are left to the blocks' definitions, which require their ports.
    module.def("wiring_errors", [](std::vector<Part> parts, std::vector<Wire> wires) {
        return review({std::move(parts), std::move(wires)}, {}, false, false).errors;
    });

    Bound<sweep_scheduler>(module, "sweep_scheduler")
        .def(py::init([](const core::SweepPlan& plan, std::optional<core::Tick> period,
                         int64_t sweeps, std::optional<bool> closed_loop, std::optional<bool> check,
                         bool low_latency) {
            return sweep_scheduler::make(plan, {period, sweeps, check}, closed_loop, low_latency);
        }))
        .def("_set_period", &sweep_scheduler::set_period)
        .def("dropped", &sweep_scheduler::dropped, "How many sweeps were damaged and dropped.")
        .def("error", &sweep_scheduler::error, "Why the block ended the run early, or ''.");
    Bound<simulated_array, gr::sync_block>(module, "simulated_array")
        .def(py::init(&simulated_array::make))
        .def("_set_scene", &simulated_array::set_scene);
    Bound<digital_combiner, gr::sync_block>(module, "digital_combiner")
        .def(py::init(&digital_combiner::make));
    Bound<monitor, gr::sync_block>(module, "monitor")
        .def(py::init(&monitor::make))
        .def("_take", &monitor::take)
        .def("_sweep", &monitor::sweep);
    Bound<aligner>(module, "aligner")
        .def(py::init(&aligner::make))
        .def("_set_settings", &aligner::set_settings, without_gil);
    py::enum_<window_stage::stage>(module, "stage")
        .value("range", window_stage::stage::range)
        .value("coarse", window_stage::stage::coarse)
        .value("fine", window_stage::stage::fine);
    Bound<window_stage, gr::sync_block>(module, "window_stage")
        .def(py::init(&window_stage::make))
        .def("_set_settings", &window_stage::set_settings, without_gil);
    Bound<tracker, gr::sync_block>(module, "tracker")
        .def(py::init([](const core::Settings& settings, int probes, double max_speed,
                         double acceleration, int patience, double lead) {
            return tracker::make(settings, {probes, max_speed, acceleration, patience, lead});
        }))
        .def("_set_settings", &tracker::set_settings, without_gil);
}
