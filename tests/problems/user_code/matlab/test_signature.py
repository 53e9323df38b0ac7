import pytest

from problems.user_code.matlab.signature import OptionsForm, options_form

NONE, STRUCT, NAMES_AND_VALUES = OptionsForm
BLOCK = "function p = f(c, o)\n arguments\n  c\n  {}\n end\n p = 1;\nend"


@pytest.mark.parametrize(
    ("text", "nargin", "without_options", "with_options"),
    [
        ("function p = f(c)", 1, NONE, NONE),
        ("function p = f(c, o)", 2, STRUCT, STRUCT),
        ("% f(c)\nfunction [p, a] = f(c, ... the cell\n o)", 2, STRUCT, STRUCT),
        ("function p = f(c, varargin)", -2, NONE, STRUCT),
        ("function p = f(c, o, varargin)", -3, STRUCT, STRUCT),
        ("function p = f(c, o)\nif exist('w.mat', 'file'), end", 2, STRUCT, STRUCT),
        ("function p = f(c, o)\nif ~exist('o', 'var'), o.a = 1; end", 2, NONE, STRUCT),
        ("function p = f(c, o)\nif nargin < 2, o.a = 1; end", 2, NONE, STRUCT),
        ("function p = f(c, o, v)\nif nargin < 3, v = 1; end", 3, STRUCT, STRUCT),
        ("function p = f(c, o) % nargin\nend\nfunction g(x)\nnargin\nend", 2, STRUCT, STRUCT),
        ("function p = f(c, o = struct('a', 1))", 2, NONE, STRUCT),
        (BLOCK.format("o.share (1,1) double = 0.8"), 1, NAMES_AND_VALUES, NAMES_AND_VALUES),
        (BLOCK.format("o.share = 0.8"), 2, STRUCT, STRUCT),
        (BLOCK.format("o struct = struct('a', 1)"), 2, NONE, STRUCT),
        (BLOCK.format("o struct"), 2, STRUCT, STRUCT),
    ],
)
def test_how_options_are_passed(text, nargin, without_options, with_options):
    for source in (text.encode(), text.replace("\n", "\r\n").encode("utf-8-sig")):
        assert options_form(source, nargin, has_options=False) is without_options
        assert options_form(source, nargin, has_options=True) is with_options
