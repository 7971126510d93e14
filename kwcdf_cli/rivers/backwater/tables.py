"""The layout of the tables that the compiled code works on.

A segment is a stretch of one reach. Its slots are its cells, from the head down, and then one ghost, which holds the
water level below its end in the segment's own section. Slot 0 is spare. A cell's face is its downstream one. A tree is
a run of segments that are solved together, each after those that flow into it. A reservoir is a segment of one cell,
1 m long, so that its area is its storage.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from kwcdf_cli.numerics.lanes import Table
from kwcdf_cli.rivers.backwater.curves import Curves

# `cells`, by slot: the grid, which all realisations share.
(
    LENGTH,  # m; 0 for a ghost.
    INVERSE_LENGTH,
    OWN_LENGTH,  # As LENGTH, but 0 where the channel goes on below its reach.
    START,  # The cell's upper edge, from its reach's head.
    ABOVE_FACE,  # From the point whose water level the cell holds down to the face; 0 where water drains freely.
    BELOW_FACE,  # From there on to the next such point.
    INVERSE_DISTANCE,  # 1 over those two together; 0 where water drains freely.
    SHARE,  # Of the way from the cell's middle to the next one's, at which the face lies.
    WEIGHT,  # m/s: from an error in its area to the error in flow that it causes where flow is next observed.
    LOWEST_CREST,  # With the next: the depths at which its levees are topped, or infinity.
    HIGHEST_CREST,
    CELL_COLUMNS,
) = range(12)

# `sections`, by slot. Its layers are a range of all the layers of a realisation. A reservoir has a curve of STORAGE
# instead, and any other slot has NONE for that.
FIRST_LAYER, LAYER_COUNT, PART_COUNT, STORAGE, SECTION_COLUMNS = range(5)

# `beds`, by realisation and slot. After these comes a factor for each part of the section, as in `sections.hydraulics`.
BED_SLOPE, BED_SOIL, BED_FACTORS = 0, 1, 3

# `state`, lanes by slot.
(
    SLOPE,
    DROP,  # The bed's fall across the face.
    BEND,  # The bed's slope across the face, less the cell's own.
    ROOT_SLOPE,  # From conveyance to uniform flow; 0 where the bed does not fall.
    STEEPENING,  # The next cell's ROOT_SLOPE over this one's.
    OWN_TO_FACE,  # With the next, what turns each cell's conveyance into one with the mean resistance across the face.
    NEXT_TO_FACE,
    AREA,  # Negative for a moment where more could be lost than there is.
    ABOUT,  # The area about which the last iteration was linear.
    DEPTH,
    DEPTH_RATE,  # dh/dA
    CONVEYANCE,
    CONVEYANCE_RATE,  # Its derivative by area.
    FLOW,  # Through the face. A ghost holds the flow into the next segment's head.
    EARLIER_FLOW,  # At the last stage.
    BEYOND_UNIFORM,  # FLOW less the uniform flow, which changes slowly, and so predicts the one from the other.
    FREE_FLOW,  # With the next three, the face's flow to first order: see `faces`. They have other uses too, below.
    BY_OWN,
    BY_NEXT,
    BY_ARRIVING,
    BASE,  # The area from which a stage starts.
    GUESS,  # The area predicted for this stage.
    SUPPLY,  # m3/s into the cell, at this stage.
    LATER_SUPPLY,  # At the second stage.
    DRIFT,  # dA/dt at the step's start, less the supply's part.
    SWERVE,  # By how much the last step's first stage missed a straight guess, over that step's square.
    MISS,  # The same for this step, before that division.
    KEPT_AREA,  # At the step's start, with the next two.
    KEPT_FLOW,
    KEPT_BEYOND,
    MOST_AREA,  # Over the run so far.
    LOW,  # The range of areas, or for a ghost of depths, in which the loaded layer of its section holds.
    HIGH,
    FLOOR,  # That layer's bottom, and the section's area, width and widening there.
    FLOOR_AREA,
    FLOOR_WIDTH,
    FLOOR_WIDENING,
    PARTS,  # From here on, for each part of the section: its loaded layer's columns, with FACTOR for the first.
) = range(38)
CHANGE, CHANGE_BY_NEXT, FLOW_ALONE, FLOW_BY_NEXT = FREE_FLOW, BY_OWN, BY_NEXT, BY_ARRIVING  # In the elimination.
ROOT_FALL, OWN_PART, INVERSE_FALL = FREE_FLOW, BY_OWN, BY_NEXT  # Between the two halves of a face.
FACTOR, PART_ROWS = 0, 6

# `losses`, lanes by slot.
(
    SOIL,  # With the next, the coefficients of its law.
    _,
    SOAKED,  # The depth that has soaked in.
    GROUND,  # The wetted bed, in m2, halfway through this step.
    RATE,  # m3/s that the soil could take at this step's end.
    LAST_RATE,  # The same at its start.
    SEEPAGE,  # m3 that the cell would lose in this step if it stayed wet.
    SOAKAGE,  # The same, to the soil.
    LEAST_SUPPLY,  # Bounds on the supply within the step.
    MOST_SUPPLY,
    LOSS_ROWS,
) = range(11)

# `segments`, by segment.
(
    FIRST,  # Its first slot.
    GHOST,
    EXIT,  # The last cell within the reach, whose face gives the segment's outflow.
    JOINS,  # The segment whose head it is solved together with, or NONE.
    LEVEL,  # What gives its ghost a depth: one of the five below.
    END,  # If that is RATED or STEPPED, its index among the `ends`.
    RATING,  # If it is RATED, the index of that curve.
    TAKEN,  # A slot after the last ghost, whose flow is what its diversion takes; or NONE.
    TAKER,  # The segment of the same tree that this feeds, or NONE.
    FIRST_LINE,  # With the next, the range of that diversion's rule among the `rules`.
    END_LINE,
    STACK,  # Its first row of `segment_state` after those that change with the stage.
    WATCHED,  # The first observed segment from this one down, or else the tree's last.
    STARTS_DRY,
    SOIL_LAW,  # Its index in `SOILS`, or NONE.
    REACH,
    SEGMENT_COLUMNS,
) = range(17)
NONE, ADJUSTED = -1, -2
FREE, SHARED, HELD, RATED, STEPPED = range(5)

# `ends`, by realisation and structure.
(
    END_STEP,  # m: how far the bed falls to the next segment's head. It is infinite where that cannot back up.
    END_CREST,  # m: the depth at which a rating begins.
    END_START,  # m3: a reservoir's storage at t = 0, or NaN for a steady start.
    END_COLUMNS,
) = range(4)

# `rules`: rows of one of these operations, and for the first two the index of a curve or of a series.
# ADJUST is a whole rule, for a sink that may be a source: its two series are those of `hydrographs.adjusting`.
OF_FLOW, OF_TIME, ADD, MULTIPLY, RAISE, LEAST, MOST, LESS, CHOOSE, ADJUST = range(10)

# `segment_state`, lanes by segment.
(
    STEP,  # With the next two, its entry of `ends`.
    CREST,
    START_AREA,
    TAKEN_ALONE,  # With the next, what its diversion takes: TAKEN_ALONE + TAKEN_BY_FLOW * the last face's flow.
    TAKEN_BY_FLOW,
    EVAPORATION,  # The potential one, as a depth over this step.
    ARRIVING,  # The flow into its head, as predicted.
    INTAKE,  # With the next, that flow to first order: INTAKE + INTAKE_BY_OWN * the first cell's change.
    INTAKE_BY_OWN,
    MOST_FLOW,  # Over the run so far.
    # The next four are those of a watched segment, for all the segments that it watches.
    LEAST_SCALE,  # The smallest flow that errors are judged against.
    RECENT_FLOW,  # The largest flow of late. It fades.
    INVERSE_SCALE,  # 1 over the flow that this step's errors are judged against.
    TALLY,  # A sum that is under way.
    # The rest are pairs: a value at this stage, and then at the second.
    INFLOW,  # Given at its head.
    LATER_INFLOW,
    OUTLET_DEPTH,
    _,
    RELEASE,
    _,
    RULE_SERIES,  # From here on, the series in its diversion's rule; and then that rule's stack.
) = range(21)

# `trees`, by tree: where its segments, feeds and gauges start. A last row closes the ranges.
FIRST_SEGMENT, FIRST_FEED, FIRST_GAUGE = range(3)

# `feeds`, by series in time that feeds a tree: its index among the part's `Feeds`, how it enters, the first and
# last segments and cells that it can reach, and for a setting its row of `segment_state`.
FEED, ENTERS, FIRST_FED, LAST_FED, FIRST_CELL, LAST_CELL, SETTING = range(7)
# `feed_state`, lanes by feed. The first six are the present interval of its hydrograph: two rows of (t, Q, N).
INTERVAL, ROW, LAST_ROW, GAIN, UPPER_END, LOWER_END, INVERSE_SMEAR, FEED_ROWS = 0, *range(6, 13)

# `gauges`, by place where a tree is read or water leaves it. Its last gauge is at its exit.
(
    GAUGE_CELL,
    UPPER,  # The two slots between whose levels it lies.
    LOWER,
    SITE,  # Its index among the observed places, or NONE.
    PORT,  # Its index among the hydrographs that the part hands on; or NONE; or ADJUSTED, at an adjustment.
    TRACE,  # Its place in the tree's trace, or NONE.
    GAUGE_COLUMNS,
) = range(7)
# `gauge_state`, lanes by gauge: the last four flows, the last four depths, and then
RECENT_FLOWS, RECENT_DEPTHS = 0, 4
TOP_FLOW, TOP_DEPTH, VOLUME, COUNTED_VOLUME, GAUGE_ROWS = range(8, 13)

# `lane_state` has one item: whether each lane has a realisation that has not failed, and where its curves start.
IS_RUNNING, FIRST_CURVE_ROW, LANE_ROWS = range(3)

GAMMA = 1 - np.sqrt(0.5)  # The first stage's share of a step. It makes the two stages L-stable and of second order.


class Tree(NamedTuple):
    """One tree, in eight realisations."""

    first: int  # Its range of segments.
    end: int
    state: Table
    segment_state: Table
    losses: Table
    cells: ndarray
    segments: ndarray
    rules: ndarray
    loses: bool  # Whether `losses` is in use.


class Sections(NamedTuple):
    table: ndarray
    is_manning: ndarray  # By slot and part.
    layers: ndarray  # By realisation (or one for all), layer, part and the columns of `sections.hydraulics`.
    curves: Curves
    owners: ndarray  # By lane, its realisation.
