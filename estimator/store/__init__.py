"""The database: the only SQL.

Open a `database.transaction` and pass its connection to the functions of the other modules. Database errors leave a
transaction as `EstimatorError`.
"""
