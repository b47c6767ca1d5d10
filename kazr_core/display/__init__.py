"""Fields, colours, pixels and print figures, with no Bokeh."""
