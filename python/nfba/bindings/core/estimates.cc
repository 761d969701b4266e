// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

Estimates::Estimates(py::ssize_t count, int elements, int most_paths)
    : elements_(elements), most_paths_(most_paths), records_(count),
      paths_({count, py::ssize_t(most_paths)}), weights_({count, py::ssize_t(elements)}),
      records_data_(records_.mutable_data()), paths_data_(paths_.mutable_data()),
      weights_data_(weights_.mutable_data()) {}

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
}

void bind_estimates(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(Path, theta, range_m, amplitude, theta_y);
    PYBIND11_NUMPY_DTYPE(Estimates::Record, theta, angle_deg, range_m, confidence, theta_std,
                         angle_std_deg, range_std_m, snr_db, explained, theta_y, elevation_deg,
                         theta_y_std, elevation_std_deg, position_m, window_centre,
                         window_half_width, path_count, method, notes, detected, far_field);
    module.attr("note_phrases") = note_phrases;
    module.attr("method_names") = method_names;
}
