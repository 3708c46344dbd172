"""The least-squares estimator of the production model (Villa Diharce 1987; Prager 1994).

`model` states what is fitted, and `fitting` takes one fit from the data to its result.
"""
