"""The synapse model: a kinetic model of spikes, whose edges must beat their pair's background.

Lags are in "beats": bins, or ticks of the clock if those are longer. For neurons a beat is 1 ms.
"""
