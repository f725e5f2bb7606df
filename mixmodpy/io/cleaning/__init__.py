"""From any table to one that is ready to fit.

``step.clean`` applies the rules in turn. ``answers`` holds a column in the form that they share,
``findings`` words what they did, and ``decisions`` records it for new rows.
"""
