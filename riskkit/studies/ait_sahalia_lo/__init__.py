"""Aït-Sahalia and Lo (2000), "Nonparametric risk management and implied risk aversion".

=======================  ====================================================
`option_data`            Section 6.1: quotes become implied volatilities
`volatility_surface`     Section 3: the smile, and the state-price density
`statistical_density`    Section 4: the density of past returns
`implied_aversion`       Sections 5.1 and 5.2: their ratio, and the aversion
`preference_tests`       Sections 5.3 and 5.4: tests of preferences
`risk_premium`           Our own test of risk neutrality
`bandwidths`             Appendix A.1: the kernels and their bandwidths
`kernel_regression`      The sums behind the surface
=======================  ====================================================
"""
