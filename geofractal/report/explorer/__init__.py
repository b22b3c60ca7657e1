"""The interactive part of a report: its data, and the Bokeh plots that the scripts in ``templates`` fill."""
