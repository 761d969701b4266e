// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/cell_list.h"
#include "likelihood/search/scan.h"

namespace gr::nfba::core {

/// Matches each cell's exact wave, for scattered elements or a box. Making a wave is as quick as
/// loading one, so none is stored.
class DictionaryScan : public Scan {
public:
    DictionaryScan(const Settings& settings, const Space& array);

    Cells& cells() override { return cells_; }
    float respond(const cfloat* elements, const float* weights, float* out) override;
    void tabulate(Sensing& sensing, float* table) override;

private:
    void fill_front(const Region& region);
    void fill_box(const Box& box, double share);
    void check_size() const;

    Space array_;
    CellList cells_;
    std::vector<cfloat> wave_;
};

} // namespace gr::nfba::core
