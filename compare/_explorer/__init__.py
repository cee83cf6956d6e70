"""The page of `sexevo explore`, built on Bokeh. Its answers and warnings are those of `run`.

Controls give a `Setting`; a `Study` works on it in threads; the page draws what the study has so
far. The controls are plain HTML, run by `page.js`. Only `page` and `plots` use Bokeh.
"""
