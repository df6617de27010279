"""A density at every horizon of one day. docs/methods.md gives the method and its reasons.

===============  ==========================================================================
`quantiles`      An expiry as a curve of quantiles, and the density that such curves define
`borrowing`      What an expiry with few strikes takes from its neighbours
`calendar`       The smallest smooth change to the curves that leaves no calendar arbitrage
`fit`            The three in order, and the surface that interpolates between the curves
===============  ==========================================================================
"""
