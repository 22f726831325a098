"""Link each public name that is set as code to its page.

The pages then need no links of their own to the site's, and read as well in the repository.
"""

import re

from docutils import nodes
from sphinx.util.nodes import make_refnode

import heatprice

MODULES = (heatprice.transforms, heatprice.heat, heatprice.plot, heatprice)
TARGETS = {
    name: f"{module.__name__}.{name}"
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}
TARGETS |= {name: f"heatprice.Contract.{name}" for name in ("legs", "replace")}
NAME = re.compile(r"(?:\w+\.)*(\w+)(\(.*\))?", re.DOTALL)


def target_of(code):
    match = NAME.fullmatch(code)
    # Alone, this one is more often the argument or the Greek.
    return TARGETS.get(match[1]) if match and code != "price" else None


def is_in_a_link_or_a_title(node):
    while node := node.parent:
        if isinstance(node, nodes.reference | nodes.title):
            return True
    return False


def link_names(app, doctree, page):
    objects = app.env.get_domain("py").objects
    for code in list(doctree.findall(nodes.literal)):
        target = objects.get(target_of(code.astext()))
        if target and target.docname != page and not is_in_a_link_or_a_title(code):
            link = make_refnode(app.builder, page, target.docname, target.node_id, code.deepcopy())
            code.replace_self(link)


def setup(app):
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
