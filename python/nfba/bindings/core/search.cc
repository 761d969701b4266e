// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/search.h>

namespace {

py::array_t<cfloat> ask(Guarded<Search>& self) {
    std::vector<Pattern> patterns;
    py::ssize_t elements = 0;
    self.without_gil([&](Search& search) {
        patterns = search.ask(), elements = py::ssize_t(search.pattern().size());
    });
    py::array_t<cfloat> out({py::ssize_t(patterns.size()), elements});
    for (size_t k = 0; k < patterns.size(); ++k)
        std::copy(patterns[k].begin(), patterns[k].end(), out.mutable_data(k));
    return out;
}

void tell(Guarded<Search>& self, Packed<cfloat> settings, const std::vector<double>& powers) {
    std::vector<Pattern> patterns;
    for (py::ssize_t k = 0; k < settings.shape(0); ++k)
        patterns.emplace_back(settings.data(k), settings.data(k) + settings.shape(1));
    self.without_gil([&](Search& search) { search.tell(patterns, powers); });
}

/// The arrays of an estimate whose weights are the pattern, the power and the readings so far.
py::tuple result(Guarded<Search>& self) {
    Estimate estimate;
    Pattern pattern, channel;
    double power = 0;
    int readings = 0;
    self.without_gil([&](Search& search) {
        estimate = search.estimate(), pattern = search.pattern(), channel = search.channel();
        power = search.power(), readings = search.readings();
    });
    Estimates out(1, int(pattern.size()), true);
    out.set(0, estimate);
    std::copy(pattern.begin(), pattern.end(), out.weights(0));
    std::copy(channel.begin(), channel.end(), out.channel(0));
    return py::make_tuple(out.arrays(), power, readings);
}

} // namespace

void bind_search(py::module_& module) {
    py::class_<Surface>(module, "Surface")
        .def(py::init<Array, std::vector<cfloat>, std::optional<Xyz>>());
    py::class_<SearchSettings>(module, "SearchSettings")
        .def(py::init<int, Region, double, uint32_t>());
    py::class_<Guarded<Search>>(module, "Search")
        .def(py::init<Surface, SearchSettings>())
        .def(py::init<Array, SearchSettings>())
        .def("ask", &ask)
        .def("tell", &tell)
        .def("result", &result);
    module.attr("max_readings") = max_readings;
}
