"""Blocks that outlive their frame: those on a late backhaul, and those that HARQ sends again.

A policy decides as if neither happened. `commit` then turns its rates into blocks of queued bits,
and puts the common one by until it is due. `assemble` makes the frame's action from the common
block that is due and the fresh private one, and `settle` books what became of them.

Blocks may arrive out of order, but a packet is complete only when all bits before it are. So each
block has a *position*: the number of its mobile's bits that precede it.
"""
