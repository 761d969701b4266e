// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/codebook.h>

namespace {

template <void (Array::*Wave)(double, double, cfloat*) const>
py::array_t<cfloat> waves(const Array& array, Packed<double> theta, Packed<double> range_m) {
    require(theta.size() == range_m.size(), "theta and range_m must have one size");
    const py::ssize_t count = theta.size(), elements = array.elements();
    py::array_t<cfloat> result({count, elements});
    cfloat* out = result.mutable_data();
    const double *thetas = theta.data(), *ranges = range_m.data();
    {
        py::gil_scoped_release release;
        for (py::ssize_t i = 0; i < count; ++i)
            (array.*Wave)(thetas[i], ranges[i], out + i * elements);
    }
    return result;
}

py::array_t<cfloat> quantise(const Array& array, Packed<cfloat> weights) {
    const py::ssize_t count = count_rows(weights, array.elements(), "weights");
    py::array_t<cfloat> result({count, py::ssize_t(array.elements())}, weights.data());
    for (py::ssize_t i = 0; i < count; ++i)
        array.quantise(result.mutable_data(i));
    return result;
}

Codebook make_codebook(const Array& array, Packed<cfloat> rows) {
    count_rows(rows, array.elements(), "codebook");
    return Codebook(array, {rows.data(), rows.data() + rows.size()});
}

py::array_t<cfloat> matrix(const Codebook& codebook) {
    py::array_t<cfloat> result({codebook.beams(), codebook.array().elements()});
    for (int m = 0; m < codebook.beams(); ++m)
        codebook.beam(m, result.mutable_data(m));
    return result;
}

} // namespace

void bind_array(py::module_& module) {
    py::class_<Array>(module, "Array")
        .def(py::init<int, double, std::optional<double>, double, int>())
        .def_property_readonly("spacing", &Array::spacing)
        .def_property_readonly("wavelength", &Array::wavelength)
        .def_property_readonly("aperture", &Array::aperture)
        .def_property_readonly("fresnel_distance", &Array::fresnel_distance)
        .def_property_readonly("rayleigh_distance", &Array::rayleigh_distance)
        .def("dft_theta", py::vectorize(&Array::dft_theta))
        .def("steering", &waves<&Array::steering>)
        .def("focus", &waves<&Array::focus>)
        .def("channel", &waves<&Array::channel>)
        .def("quantise", &quantise);
    py::class_<Link>(module, "Link")
        .def(py::init<double, double>())
        .def_property_readonly("tx_power", &Link::tx_power)
        .def_property_readonly("noise_power", &Link::noise_power);
    py::class_<Region>(module, "Region").def(py::init<double, double, double, double>());
    py::class_<Codebook>(module, "Codebook")
        .def(py::init<const Array&>())
        .def(py::init(&make_codebook))
        .def_property_readonly("beams", &Codebook::beams)
        .def_property_readonly("dft_indices", &Codebook::dft_indices)
        .def("matrix", &matrix);
    module.attr("speed_of_light") = speed_of_light;
    module.attr("max_elements") = max_elements;
    module.attr("max_beams") = max_beams;
    module.attr("max_codebook_entries") = max_codebook_entries;
}
