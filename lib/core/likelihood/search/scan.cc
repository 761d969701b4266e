// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/scan.h"

#include "likelihood/search/dictionary.h"
#include "likelihood/search/line.h"
#include "likelihood/search/plane.h"
#include "simd/search.h"

namespace gr::nfba::core {
namespace {

constexpr size_t max_table_entries = size_t{1} << 26;

/// For beams whose patterns do not simply shift with the direction.
class PatternTable : public Patterns {
public:
    PatternTable(std::unique_ptr<Scan> scan, Sensing& sensing)
        : sensing_(sensing), scan_(std::move(scan)),
          table_(scan_->cells().size() * sensing.beams()) {
        scan_->tabulate(sensing, table_.data());
    }

    float scan(const float* values) override {
        Cells& cells = scan_->cells();
        std::fill(cells.power.begin(), cells.power.end(), 0.f);
        for (int m = 0; m < sensing_.beams(); ++m)
            simd::accumulate(&table_[m * cells.size()], values[m], int(cells.size()),
                             cells.power.data());
        return to_explained(sensing_, cells);
    }

    Candidates best(const Query& query) override { return scan_->cells().best(query); }
    double distinct(int) const override { return scan_->cells().peaks(1, false); }

private:
    const Sensing& sensing_;
    std::unique_ptr<Scan> scan_;
    std::vector<float> table_;
};

bool needs_dictionary(const Space& array) {
    return array.box() || array.layout() == Layout::scattered;
}

} // namespace

void Scan::tabulate(Sensing& sensing, float* table) {
    Cells& all = cells();
    const std::vector<float> ones(all.size(), 1);
    std::vector<cfloat> beam(sensing.array().elements());
    std::fill(all.coverage.begin(), all.coverage.end(), 0.f);
    for (int m = 0; m < sensing.beams(); ++m) {
        sensing.codebook().beam(m, beam.data());
        respond(beam.data(), ones.data(), all.power.data());
        simd::accumulate(all.power.data(), 1, int(all.size()), all.coverage.data());
        if (table)
            std::transform(all.power.begin(), all.power.end(), table + m * all.size(),
                           [](float power) { return std::sqrt(power); });
    }
}

float to_explained(const Sensing& sensing, Cells& cells) {
    // The floor keeps cells that the beams barely see from explaining much.
    const float floor =
        0.02f * std::min(1.f, float(sensing.beams()) / float(sensing.array().elements()));
    return simd::explained_power(cells.coverage.data(), floor, int(cells.size()),
                                 cells.power.data());
}

std::unique_ptr<Scan> make_scan(const Settings& settings, Sensing& sensing) {
    if (needs_dictionary(sensing.array()))
        return std::make_unique<DictionaryScan>(settings, sensing.array());
    if (sensing.array().layout() == Layout::plane)
        return std::make_unique<PlaneScan>(settings, sensing);
    return std::make_unique<LineScan>(settings, sensing);
}

std::unique_ptr<Patterns> make_patterns(const Settings& settings, Sensing& sensing) {
    if (sensing.directions().known() && !needs_dictionary(sensing.array())) {
        if (sensing.array().layout() == Layout::plane)
            return std::make_unique<PlanePatterns>(settings, sensing);
        return std::make_unique<LinePatterns>(settings, sensing);
    }
    auto scan = make_scan(settings, sensing);
    if (scan->cells().size() * sensing.beams() > max_table_entries)
        return nullptr;
    return std::make_unique<PatternTable>(std::move(scan), sensing);
}

} // namespace gr::nfba::core
