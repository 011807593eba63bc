"""From a day's snapshots to each period's network.

    files        opens each under the master data's ids
    timeline     says which count at each instant, and which is the latest for each period
    readings     makes 0 MW of the points that they lack, and lets meters go first if so set
    day          matches them with the master data, and gives each period one
    connected    chooses for a period with switching, so that no running plant is cut off
    networks     holds the result for a run, as changes of the master data's network

With hourly periods, a snapshot of 09:20 gives the 09:00 period its network, and one of 09:40 gives the
10:00 period its own: each takes the last before its middle.
"""
