"""From alerts to targets.

A target is a function of the set of its alerts, so their order of arrival never matters.
`screening` judges one alert, `evidence` keeps what counts of one id's alerts, `matching` groups
ids into objects, and `profile` and `science` turn a group into a target's fields. These are pure;
`intake`, `neighbours` and `settling` carry them out on the database.
"""
