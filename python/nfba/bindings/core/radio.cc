// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/simulator.h>
#include <gnuradio/nfba/core/sweep_reader.h>

namespace {

std::vector<cfloat> flat(const Packed<cfloat>& values) {
    return {values.data(), values.data() + values.size()};
}

SweepPlan make_plan(const Codebook& codebook, double sample_rate, int slot, int guard, int delay,
                    Tick lead, int chains, Packed<cfloat> pilot, bool acquire, bool mirror,
                    int reference_every, double max_offset, bool timed) {
    SweepPlan plan(codebook);
    plan.sample_rate = sample_rate;
    plan.slot = slot;
    plan.guard = guard;
    plan.delay = delay;
    plan.lead = lead;
    plan.chains = chains;
    plan.pilot = flat(pilot);
    plan.acquire = acquire;
    plan.mirror = mirror;
    plan.reference_every = reference_every;
    plan.max_offset = max_offset;
    plan.timed = timed;
    plan.validate();
    return plan;
}

Scene make_scene(const Array& array, const Link& link, const std::vector<Xyz>& users, double speed,
                 Packed<cfloat> channels, const std::vector<std::pair<Xyz, cfloat>>& reflections,
                 std::vector<std::pair<double, double>> blockages, double carrier_offset,
                 double linewidth, Packed<cfloat> element_errors, int settling, int pilot_offset,
                 uint64_t seed, const ReceiverFaults& faults) {
    Scene scene;
    scene.link = link;
    scene.users.clear();
    for (const auto& [theta, range_m, theta_y] : users)
        scene.users.push_back({theta, range_m, theta_y});
    scene.speed = speed;
    scene.channels = flat(channels);
    for (const auto& [at, amplitude] : reflections)
        scene.reflections.push_back({{at[0], at[1], at[2]}, amplitude});
    scene.blockages = std::move(blockages);
    scene.carrier_offset = carrier_offset;
    scene.linewidth = linewidth;
    scene.element_errors = flat(element_errors);
    scene.settling = settling;
    scene.pilot_offset = pilot_offset;
    scene.seed = seed;
    scene.faults = faults;
    scene.validate(array);
    return scene;
}

/// Reads whole sweeps whose slots follow each other without gaps.
struct Reader {
    explicit Reader(const SweepPlan& sweep_plan)
        : plan(sweep_plan), layout(plan.layout(plan.codebook.beams())),
          starts(layout.size() / plan.chains), reader(plan) {}

    py::tuple read(Packed<cfloat> iq, Tick start, bool recut) {
        require(size_t(iq.size()) == layout.size() * plan.slot, "iq must hold one sweep");
        for (size_t row = 0; row < starts.size(); ++row)
            starts[row] = start + Tick(row) * plan.slot;
        py::array_t<cfloat> values(plan.codebook.beams());
        const Reading reading = reader.read(
            {layout, plan.codebook.beams(), iq.data(), starts.data(), false, true, recut},
            values.mutable_data());
        return py::make_tuple(values, reading.fault, reading.carrier_offset, reading.pilot_offset,
                              reading.noise_power, reading.delay, reading.repairs);
    }

    py::array_t<cfloat> unwind(Packed<cfloat> iq, Tick start) const {
        require(iq.size() <= INT32_MAX, "iq is too long");
        py::array_t<cfloat> out(iq.size());
        reader.unwind(iq.data(), int(iq.size()), start, out.mutable_data());
        return out;
    }

    SweepPlan plan;
    std::vector<int> layout;
    std::vector<Tick> starts;
    SweepReader reader;
};

} // namespace

void bind_radio(py::module_& module) {
    using namespace py::literals;
    py::class_<SweepPlan>(module, "SweepPlan")
        .def(py::init(&make_plan), py::kw_only(), "codebook"_a, "sample_rate"_a, "slot"_a,
             "guard"_a, "delay"_a, "lead"_a, "chains"_a, "pilot"_a, "acquire"_a, "mirror"_a,
             "reference_every"_a, "max_offset"_a, "timed"_a)
        .def("layout", &SweepPlan::layout)
        .def("averaged", &SweepPlan::averaged)
        .def("sweep_samples", &SweepPlan::sweep_samples);
    py::class_<ReceiverFaults>(module, "ReceiverFaults")
        .def(py::init<>())
        .def_readwrite("dc_power", &ReceiverFaults::dc_power)
        .def_readwrite("carriers", &ReceiverFaults::carriers)
        .def_readwrite("burst_rate", &ReceiverFaults::burst_rate)
        .def_readwrite("burst_power", &ReceiverFaults::burst_power)
        .def_readwrite("burst_samples", &ReceiverFaults::burst_samples)
        .def_readwrite("clip_power", &ReceiverFaults::clip_power)
        .def_readwrite("dc_removal", &ReceiverFaults::dc_removal)
        .def_readwrite("agc", &ReceiverFaults::agc)
        .def_readwrite("delay", &ReceiverFaults::delay)
        .def_readwrite("losses", &ReceiverFaults::losses)
        .def_readwrite("clock_ppm", &ReceiverFaults::clock_ppm)
        .def_readwrite("index_bits", &ReceiverFaults::index_bits)
        .def_readwrite("conjugate", &ReceiverFaults::conjugate);
    module.attr("repair_names") = repair_names;
    py::class_<Scene>(module, "Scene")
        .def(py::init(&make_scene), py::kw_only(), "array"_a, "link"_a, "users"_a, "speed"_a,
             "channels"_a, "reflections"_a, "blockages"_a, "carrier_offset"_a, "linewidth"_a,
             "element_errors"_a, "settling"_a, "pilot_offset"_a, "seed"_a, "faults"_a);
    py::class_<Reader>(module, "SweepReader")
        .def(py::init<SweepPlan>())
        .def("read", &Reader::read)
        .def("unwind", &Reader::unwind);
}
