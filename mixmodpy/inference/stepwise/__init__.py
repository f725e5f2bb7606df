"""Relating fitted classes to other variables, without moving the classes.

The first step is the fit. The second, in ``assignment``, assigns the rows and says how often that
goes wrong. The third, in ``solving``, fits a regression of ``regressions`` that allows for it.
"""
