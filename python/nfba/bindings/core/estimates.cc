// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "likelihood/finish.h"

Estimates::Estimates(py::ssize_t count, int elements, bool posterior)
    : elements_(elements), most_paths_(posterior ? max_paths : 0), records_(count),
      paths_({count, py::ssize_t(most_paths_)}), weights_({count, py::ssize_t(elements)}),
      channels_({count, py::ssize_t(posterior ? elements : 1)}),
      records_data_(records_.mutable_data()), paths_data_(paths_.mutable_data()),
      weights_data_(weights_.mutable_data()), channels_data_(channels_.mutable_data()) {}

void Estimates::set(py::ssize_t row, const Estimate& e) {
    records_data_[row] = {e.theta,
                          e.angle_deg(),
                          e.range_m,
                          e.confidence,
                          e.theta_std,
                          e.angle_std_deg(),
                          e.range_std_m,
                          e.snr_db,
                          e.explained,
                          e.theta_y,
                          e.elevation_deg(),
                          e.theta_y_std,
                          e.elevation_std_deg(),
                          e.position_m,
                          e.window_centre,
                          e.window_half_width,
                          e.path_count,
                          int32_t(e.method),
                          e.notes.bits,
                          e.detected,
                          e.far_field};
    std::copy_n(e.paths.begin(), most_paths_, paths_data_ + row * most_paths_);
    if (!most_paths_)
        channels_data_[row] = float(e.confidence * e.strength);
}

void bind_estimates(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(Path, theta, range_m, amplitude, theta_y);
    PYBIND11_NUMPY_DTYPE(Estimates::Record, theta, angle_deg, range_m, confidence, theta_std,
                         angle_std_deg, range_std_m, snr_db, explained, theta_y, elevation_deg,
                         theta_y_std, elevation_std_deg, position_m, window_centre,
                         window_half_width, path_count, method, notes, detected, far_field);
    module.def("finish", [](double gain, uint32_t notes, bool detected) {
        Estimate estimate;
        estimate.notes = {notes}, estimate.detected = detected;
        finish(estimate, gain);
        return std::pair(estimate.confidence, estimate.detected);
    });
    // The bits of the notes that Python's own models of a measurement give.
    for (const auto& [name, note] : {std::pair("outlier", Note::outlier),
                                     {"drift", Note::drift},
                                     {"level_drift", Note::level_drift},
                                     {"one_axis", Note::one_axis},
                                     {"clipped", Note::clipped},
                                     {"lag", Note::lag},
                                     {"unsteady", Note::unsteady},
                                     {"reflection", Note::reflection}})
        module.attr(("note_" + std::string(name)).c_str()) = 1u << unsigned(note);
    module.attr("note_phrases") = note_phrases;
    module.attr("method_names") = method_names;
}
