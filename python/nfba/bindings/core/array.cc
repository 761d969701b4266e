// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/nfba/core/codebook.h>

namespace {

/// One wave for each row of three numbers.
template <class Write>
py::array_t<cfloat> waves(const Array& array, const Packed<double>& rows, Write write) {
    const py::ssize_t count = count_rows(rows, 3, "points"), elements = array.elements();
    py::array_t<cfloat> result({count, elements});
    cfloat* out = result.mutable_data();
    const double* row = rows.data();
    {
        py::gil_scoped_release release;
        for (py::ssize_t i = 0; i < count; ++i, row += 3)
            write(Xyz{row[0], row[1], row[2]}, out + i * elements);
    }
    return result;
}

template <void (Array::*Wave)(double, double, double, cfloat*) const>
py::array_t<cfloat> by_angles(const Array& array, Packed<double> rows) {
    return waves(array, rows,
                 [&](const Xyz& p, cfloat* out) { (array.*Wave)(p[0], p[1], p[2], out); });
}

template <void (Array::*Wave)(const Xyz&, cfloat*) const>
py::array_t<cfloat> by_points(const Array& array, Packed<double> rows) {
    return waves(array, rows, [&](const Xyz& p, cfloat* out) { (array.*Wave)(p, out); });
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
        .def_static("planar", &Array::planar)
        .def_static("from_positions", &Array::from_positions)
        .def_property_readonly("layout", [](const Array& self) { return int(self.layout()); })
        .def_property_readonly(
            "sees_elevation",
            [](const Array& self) { return self.extent(1) > 0 || self.extent(2) > 0; })
        .def_property_readonly("rows", &Array::rows)
        .def_property_readonly("row_spacing", &Array::row_spacing)
        .def_property_readonly("spacing", &Array::spacing)
        .def_property_readonly("wavelength", &Array::wavelength)
        .def_property_readonly("aperture", &Array::aperture)
        .def_property_readonly("fresnel_distance", &Array::fresnel_distance)
        .def_property_readonly("rayleigh_distance", &Array::rayleigh_distance)
        .def("dft_theta", py::vectorize(&Array::dft_theta))
        .def("steering", &by_angles<&Array::steering>)
        .def("focus", &by_angles<&Array::focus>)
        .def("channel", &by_angles<&Array::channel>)
        .def("focus_at", &by_points<&Array::focus_at>)
        .def("channel_at", &by_points<&Array::channel_at>)
        .def("quantise", &quantise);
    py::class_<Link>(module, "Link")
        .def(py::init<double, double>())
        .def_property_readonly("tx_power", &Link::tx_power)
        .def_property_readonly("noise_power", &Link::noise_power);
    py::class_<Region>(module, "Region")
        .def(py::init<double, double, double, double>())
        .def(py::init<double, double, double, double, double, double>())
        .def(py::init([](const Array& array, const Xyz& low, const Xyz& high) {
            return Region(array, {low, high});
        }))
        .def_property_readonly("ranges", [](const Region& self) {
            return std::pair(self.min_range_m(), self.max_range_m());
        });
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
