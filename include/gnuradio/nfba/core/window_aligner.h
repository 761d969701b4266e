// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba::core {

/// L(Delta, epsilon) = floor(sqrt(a (a + 2 / (pi epsilon)))), with a = Delta^2 / (2 pi).
int half_width(double delta, double epsilon);
/// L for a user at (theta, range), in DFT beams of this array, at most (N - 1) / 2.
int half_width(const Array& array, double theta, double range_m, double epsilon);
/// The DFT beam of a row that is nearest to a direction.
int nearest_beam(const Array& array, double theta);
/// The widest window, at broadside and the least range (the paper's U).
int window_size(const Array& array, double min_range_m, double epsilon);

/// The paper's aligner, whole or stage by stage. Needs a link and DFT beams; beams left out of
/// the sweep count as noise. One thread at a time.
class WindowAligner {
public:
    /// A fine method without a network serves every stage but `fine`.
    explicit WindowAligner(const Settings& settings);

    /// All the method's stages.
    Estimate align(const cfloat* sweep, cfloat* weights);

    /// Range from the sweep's energy, clipped to the region. NaN for an unusable sweep.
    double estimate_range(const cfloat* sweep);
    /// Solves P2: the window of most energy, less its asymmetry.
    Estimate coarse(const cfloat* sweep, double range_m, cfloat* weights);
    /// Runs the network on the window around the DFT beam `centre`. For a weak user, `fine` first
    /// reads the range from that window's energy and solves P2 again.
    Estimate fine(const cfloat* sweep, double range_m, int centre, cfloat* weights);

    /// For training: writes the network's input, window_size values, and returns its window.
    Estimate network_input(const cfloat* sweep, float* out);
    int window_size() const { return window_size_; }

    const Settings& settings() const { return settings_; }

private:
    bool load(const cfloat* sweep);
    double range_from(double excess) const;
    double range_from_energy() const;
    Estimate window_at(int centre, double range_m) const;
    Estimate best_window(double range_m);
    Estimate second_look(Estimate estimate);
    Estimate with_context(Estimate window) const;
    void features(const Estimate& estimate, float* out) const;
    void apply_network(Estimate& estimate);
    void assess(Estimate& estimate) const;
    Estimate finish(Estimate estimate, cfloat* weights) const;
    const float* window_power(const Estimate& estimate) const;

    Settings settings_;
    bool as_published_;
    int window_size_;
    int margin_;
    int first_centre_;
    int last_centre_;
    bool in_order_;
    float asymmetry_weight_;
    double energy_gain_;
    double energy_ = 0;
    double network_variance_ = 0;
    std::vector<float> measured_, power_, cumulative_, spread_;
    std::vector<float> least_energy_, least_share_;
    std::vector<float> input_, probabilities_, scratch_;
};

} // namespace gr::nfba::core
