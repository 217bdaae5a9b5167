"""Exceeding a downtime by many outages, by one long one, or by both.

With exponential lifetimes, the stays in all up are independent of what happens between them. So a
mission skips those stays, and runs until it has had too much downtime, however long that takes. Its
score is the chance that the skipped stays, whose sum is gamma distributed, fit into the horizon.

Each cycle between two stays is drawn by one of several *plans*: an ordinary one, and one for each
of the likeliest families of cut sets, which aims at a long outage of it. The cycle's weight is its
true density over that of the whole mixture, so a plan that is of no use does little harm.
"""
