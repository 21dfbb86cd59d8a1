"""From files of forecast rows to a store: scan them, lay out the axes, write the chunks."""
