// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>
#include <gnuradio/nfba/core/require.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::nfba::core;

template <class T>
using Packed = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The number of rows, once the array is known to be (rows, columns).
inline py::ssize_t count_rows(const py::array& array, int columns, const char* name) {
    require(array.ndim() == 2 && array.shape(1) == columns, name, " must have shape (rows, ",
            columns, ")");
    return array.shape(0);
}

/// An object with working memory, which threads may share once the GIL is released.
template <class T>
struct Guarded {
    template <class... Arguments>
    explicit Guarded(const Arguments&... arguments) : object(arguments...) {}

    template <class Work>
    void without_gil(Work work) {
        py::gil_scoped_release release;
        std::lock_guard<std::mutex> lock(mutex);
        work(object);
    }

    T object;
    std::mutex mutex;
};

/// A batch of estimates as NumPy arrays. `set` and `weights` need no GIL.
class Estimates {
public:
    /// A method without a `posterior` has no paths, and one factor on the weights as its channel.
    Estimates(py::ssize_t count, int elements, bool posterior);

    cfloat* weights(py::ssize_t row) { return weights_data_ + row * elements_; }
    /// Null without a posterior.
    cfloat* channel(py::ssize_t row) {
        return most_paths_ ? channels_data_ + row * elements_ : nullptr;
    }
    void set(py::ssize_t row, const Estimate& estimate);
    /// (records, paths, weights, channels), which Python turns into a Result.
    py::tuple arrays() const { return py::make_tuple(records_, paths_, weights_, channels_); }

    struct Record {
        double theta, angle_deg, range_m, confidence, theta_std, angle_std_deg, range_std_m, snr_db,
            explained;
        double theta_y, elevation_deg, theta_y_std, elevation_std_deg;
        Xyz position_m;
        int32_t window_centre, window_half_width, path_count, method;
        uint32_t notes;
        bool detected, far_field;
    };

private:
    int elements_, most_paths_;
    py::array_t<Record> records_;
    py::array_t<Path> paths_;
    py::array_t<cfloat> weights_, channels_;
    Record* records_data_;
    Path* paths_data_;
    cfloat *weights_data_, *channels_data_;
};

void bind_array(py::module_& module);
void bind_estimates(py::module_& module);
void bind_aligners(py::module_& module);
void bind_search(py::module_& module);
void bind_radio(py::module_& module);
