"""Every module here is a section of the page, with a template of the same name in ../templates.

It has a TITLE, an ORDER (lowest first) and `view(subject)`, which returns what the template reads as
`view`, or None to leave the section out.
"""
