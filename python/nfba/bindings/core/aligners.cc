// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/batch_aligner.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include "measurement/clipping.h"

namespace {

Settings make_settings(const Codebook& codebook, const std::string& method,
                       std::optional<Link> link, const Region& region, double false_alarm,
                       double epsilon, std::optional<double> asymmetry_weight, bool conjugate,
                       bool keep_clipped) {
    Settings settings(codebook);
    settings.method = parse_method(method);
    settings.link = link;
    settings.region = region;
    settings.false_alarm = false_alarm;
    settings.epsilon = epsilon;
    settings.asymmetry_weight = asymmetry_weight;
    settings.conjugate = conjugate;
    settings.keep_clipped = keep_clipped;
    settings.validate();
    return settings;
}

Estimates make_estimates(const Settings& settings, py::ssize_t count) {
    return {count, settings.array().elements(), uses_likelihood(settings.method)};
}

py::tuple align(Guarded<BatchAligner>& self, Packed<cfloat> y, Packed<double> noise_power,
                bool unchecked, int threads, Packed<uint32_t> doubts) {
    const int beams = self.object.first().settings().codebook.beams();
    const py::ssize_t count = count_rows(y, beams, "y");
    Estimates out = make_estimates(self.object.first().settings(), count);
    require(noise_power.size() == count, "noise_power must have one value for each sweep");
    require(doubts.size() == count || !doubts.size(), "doubts must be none, or each sweep's");
    const uint32_t* notes = doubts.size() ? doubts.data() : nullptr;
    const cfloat* sweeps = y.data();
    const double* noise = noise_power.data();
    self.without_gil([&](BatchAligner& batch) {
        batch.run(count, threads, [&](Aligner& aligner, size_t i) {
            const Reception reception{noise[i], unchecked, {notes ? notes[i] : 0}};
            out.set(i, aligner.align(sweeps + i * beams, out.weights(i), reception));
            if (cfloat* channel = out.channel(i))
                aligner.channel(channel);
        });
    });
    return out.arrays();
}

py::array_t<int> clipped_in_rows(Packed<cfloat> rows, float full_scale) {
    require(rows.ndim() == 2 && rows.shape(1) <= INT32_MAX / 2, "rows must be a matrix");
    py::array_t<int> counts(rows.shape(0));
    for (py::ssize_t i = 0; i < rows.shape(0); ++i)
        counts.mutable_at(i) = count_clipped(rows.data(i), int(rows.shape(1)), full_scale);
    return counts;
}

py::array_t<cfloat> propose_probes(Guarded<BatchAligner>& self, int count) {
    py::array_t<cfloat> beams({count, self.object.first().settings().array().elements()});
    cfloat* out = beams.mutable_data();
    self.without_gil([&](BatchAligner& batch) { batch.first().propose_probes(count, out); });
    return beams;
}

py::tuple add_probes(Guarded<BatchAligner>& self, Packed<cfloat> beams, Packed<cfloat> measured) {
    const Settings& settings = self.object.first().settings();
    const int count = int(count_rows(beams, settings.array().elements(), "beams"));
    require(measured.size() == count, "measured must have one value for each beam");
    Estimates out = make_estimates(settings, 1);
    self.without_gil([&](BatchAligner& batch) {
        out.set(0, batch.first().add_probes(count, beams.data(), measured.data(), out.weights(0)));
        batch.first().channel(out.channel(0));
    });
    return out.arrays();
}

/// The network's inputs for each sweep, with the centre and half-width of its window.
py::tuple windows(const Settings& settings, Packed<cfloat> y) {
    WindowAligner aligner(settings);
    const py::ssize_t count = count_rows(y, settings.codebook.beams(), "y");
    py::array_t<float> features({count, py::ssize_t(aligner.window_size())});
    py::array_t<int> centres(count), half_widths(count);
    for (py::ssize_t i = 0; i < count; ++i) {
        const Estimate e = aligner.network_input(y.data(i), features.mutable_data(i));
        centres.mutable_at(i) = e.window_centre;
        half_widths.mutable_at(i) = e.window_half_width;
    }
    return py::make_tuple(features, centres, half_widths);
}

py::array_t<float> forward(const Network& network, Packed<float> windows, Packed<int> widths) {
    const py::ssize_t count = count_rows(windows, network.inputs(), "windows");
    require(widths.size() == count, "widths must have one value for each window");
    py::array_t<float> result({count, py::ssize_t(network.inputs())});
    std::fill_n(result.mutable_data(), result.size(), 0.f);
    auto scratch = network.make_scratch();
    for (py::ssize_t i = 0; i < count; ++i)
        network.forward(windows.data(i), widths.data()[i], result.mutable_data(i), scratch);
    return result;
}

std::shared_ptr<Network> make_network(const std::map<std::string, Packed<float>>& arrays,
                                      int inputs) {
    Tensors tensors;
    for (const auto& [name, array] : arrays)
        tensors[name].assign(array.data(), array.data() + array.size());
    return std::make_shared<Network>(tensors, inputs);
}

} // namespace

void bind_aligners(py::module_& module) {
    py::class_<Network, std::shared_ptr<Network>>(module, "Network")
        .def(py::init(&make_network))
        .def("forward", &forward);
    py::class_<Settings>(module, "Settings")
        .def(py::init(&make_settings))
        .def("set_network",
             [](Settings& self, std::shared_ptr<Network> network) { self.network = network; });
    py::class_<Guarded<BatchAligner>>(module, "Aligner")
        .def(py::init<Settings>())
        .def("align", &align)
        .def("require_probing",
             [](Guarded<BatchAligner>& self) { self.object.first().require_probing(); })
        .def("propose_probes", &propose_probes)
        .def("add_probes", &add_probes);
    module.def("probes_in_round", &probes_in_round);
    module.attr("max_probes") = max_probes;
    module.attr("max_probe_rounds") = max_probe_rounds;
    module.def("windows", &windows);
    module.def("count_clipped", &clipped_in_rows);
    module.def("half_width", py::overload_cast<double, double>(&half_width), "delta"_a,
               "epsilon"_a = 0.1, "The paper's L(Delta, epsilon), in DFT beams.");
    module.def("window_size", &window_size);
}
