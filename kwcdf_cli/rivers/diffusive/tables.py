"""The rows of the tables that the compiled code works on. Each row runs along the slots, so its loops vectorise.

A segment is a stretch of one reach. Its slots are its cells, from the head down, and then one ghost, which holds the
water level below its end in the segment's own section. Slot 0 is spare. A cell's face is its downstream one.
"""

import numpy as np

# `w`, by slot. These are the grid's,
(
    LENGTH,  # m; 0 for a ghost.
    OWN_LENGTH,  # The same, but 0 where the channel goes on below its reach.
    START,  # The cell's upper edge, from its reach's head.
    ABOVE_FACE,  # From the point whose water level the cell holds down to the face; 0 in a kinematic reach.
    BELOW_FACE,  # From there on to the next such point.
    SHARE,  # Of the way from the cell's middle to the next one's, at which the face lies.
    IS_LAST,  # 1 for a segment's last cell.
    WEIGHT,  # What an error in its area counts for.
    # these the realisation's,
    SLOPE,
    CONDUCTIVITY,  # m/s
    SUCTION,  # Times the moisture deficit: m.
    # and these are worked out.
    INVERSE_DROP,  # 1 over the bed's fall across the face; 0 where water drains freely.
    LOW,  # The range of areas, or for a ghost of depths, in which the loaded layer of its section holds.
    HIGH,
    FLOOR,  # That layer's bottom, and the section's area, width and widening there.
    FLOOR_AREA,
    FLOOR_WIDTH,
    FLOOR_WIDENING,
    AREA,  # Negative for a moment where more could be lost than there is.
    DEPTH,
    DEPTH_RATE,  # dh/dA
    NORMAL,  # The flow that would be uniform at this depth.
    NORMAL_RATE,  # Its derivative by depth.
    FLOW,  # Through the face. A ghost holds the flow into the next segment's head.
    EARLIER_FLOW,  # At the last stage.
    BEYOND_NORMAL,  # FLOW less NORMAL, which changes slowly, and so predicts the one from the other.
    ARRIVING,  # The flow into the cell, so predicted.
    HALF_SUPPLY,  # Of a last cell: half of what enters along it.
    FREE_FLOW,  # With the next three, the face's flow to first order: see `faces`.
    BY_OWN,
    BY_NEXT,
    BY_ARRIVING,
    BASE,  # The area from which a stage starts.
    SUPPLY,  # m3/s into the cell, at this stage.
    LATER_SUPPLY,  # At the second stage.
    SEEPAGE,  # m3 that the cell would lose in this step if it stayed wet.
    SOAKAGE,  # The same, to the soil.
    LEAST_SUPPLY,  # Bounds on the supply within the step.
    MOST_SUPPLY,
    SOAKED,  # The depth that has soaked in.
    CHANGE,  # Of the area, in the last iteration.
    CHANGE_BY_NEXT,  # With the next two, what the elimination keeps for the way back.
    FLOW_ALONE,
    FLOW_BY_NEXT,
    GUESS,  # The area predicted for this stage.
    DRIFT,  # dA/dt at the step's start, less the supply's part.
    KEPT_AREA,  # At the step's start, with the next two.
    KEPT_FLOW,
    KEPT_BEYOND,
    LEAST_AREA,  # Over the run so far, with the next three.
    MOST_AREA,
    MOST_FLOW,
    MOST_DEPTH,
    SLOT_ROWS,
) = range(54)
GRID_ROWS, BED_ROWS = SLOPE, INVERSE_DROP - SLOPE

# `parts`, by part of the section and slot: the loaded layer's columns, as in `kernels/hydraulics.py`, and then
FACTOR, IS_MANNING, PART_ROWS = range(6, 9)

# `segments`, by segment. Every segment comes after those that flow into it.
(
    FIRST,  # Its first slot.
    GHOST,
    EXIT,  # The last cell within the reach, whose face gives the segment's outflow.
    JOINS,  # The segment whose head it is solved together with, or NONE.
    LEVEL,  # What gives its ghost a depth: one of the three below.
    POURS_INTO,  # The segment whose head takes its outflow without acting back on it, or NONE.
    SPREAD_FIRST,  # The range of segments along which its outflow is spread.
    SPREAD_END,
    ENDS_TREE,  # 1 if no later segment is solved together with it.
    STARTS_DRY,
    SEGMENT_ROWS,
) = range(11)
NONE = -1
FREE, SHARED, HELD = range(3)

# `ends`, by segment.
(
    INFLOW,  # Given at its head, at this stage.
    LATER_INFLOW,
    OUTLET_DEPTH,
    LATER_OUTLET_DEPTH,
    POURED,  # What other trees pour into its head,
    SPREAD,  # and spread along it, per metre.
    INTAKE,  # With the next, the flow into its head: INTAKE + INTAKE_BY_OWN * the first cell's change.
    INTAKE_BY_OWN,
    REACH_LENGTH,
    END_ROWS,
) = range(10)

# `feeds`, by series in time that feeds the network.
KIND, SEGMENT, LAST_SEGMENT, FIRST_KNOT, END_KNOT, CURSOR, FIRST_CELL, FEED_ROWS = range(8)
AT_HEAD, ALONG, AT_OUTLET = range(3)

# `sites`, by observed place: the cell that it lies in, and the two slots between whose levels it lies.
SITE_CELL, UPPER, LOWER = range(3)
# `peaks`, by site.
PEAK_FLOW, PEAK_TIME, PEAK_DEPTH, PASSED, TIMED_FLOW, PEAK_ROWS = range(6)
# `extremes`, by segment: the most water that it held, by how much that swung, its largest flow and its largest depth.
FULLEST, SWUNG, FASTEST, DEEPEST, EXTREME_ROWS = range(5)
# `totals`, in m3 but for the last two.
LEFT, SEEPED, SOAKED_IN, COULD_SEEP, STORED_BEFORE, STORED_AFTER, SWING, STEPS, CELL_STEPS, TOTAL_ROWS = range(10)

GAMMA = 1 - np.sqrt(0.5)  # The first stage's share of a step. It makes the two stages L-stable and of second order.
