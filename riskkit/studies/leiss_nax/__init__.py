"""Leiss and Nax (2015), "Option-implied objective measures of market risk".

=======================  ====================================================
`risk_measures`          The Foster-Hart bound and its rivals, on one chain
`daily_panel`            The same on every day, with the returns that followed
`downturn_regression`    The logistic regressions of Tables 2 and 4
=======================  ====================================================

The density itself is `riskkit.densities.figlewski`.
"""
