"""What data mean: which way time runs, in what unit, where trials begin, and what names a unit.

Files, DataFrames and other libraries' objects all become `Series` or `Spikes` here, by one set of
rules. `names` knows what headings say, `rows` orders and divides rows of time steps, and `events`
reads rows of spikes. `kinetic._data` then packs the result; nothing here knows of that.
"""
