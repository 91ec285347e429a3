"""These pages serve the manual to anyone who is signed in."""

from django.contrib import admin
from django.http import FileResponse, Http404, HttpRequest, HttpResponseBase
from django.urls import URLPattern, path

from ramp.admin.ui.pages import page
from ramp.manual.pages import all_pages, contents_html, image_path
from ramp.manual.search import search

LONGEST_QUERY = 200


def _help_page(request: HttpRequest, title: str, **context: object) -> HttpResponseBase:
    return page(request, "help", title, is_the_manual=True, **context)


def contents(request: HttpRequest) -> HttpResponseBase:
    """Show the manual's contents, or the sections that a search finds."""
    if query := request.GET.get("search", "").strip()[:LONGEST_QUERY]:
        return _help_page(request, "Search the manual", query=query, results=search(query))
    return _help_page(request, "The manual", html=contents_html())


def show(request: HttpRequest, name: str) -> HttpResponseBase:
    if (found := all_pages().get(name)) is None:
        raise Http404
    headings = [section for section in found.sections if section.level == 2]
    return _help_page(request, found.title, html=found.html, headings=headings, has_own_title=True)


def image(request: HttpRequest, name: str) -> HttpResponseBase:
    if (file := image_path(name)) is None:
        raise Http404
    return FileResponse(file.open("rb"), content_type="image/png")


def help_patterns() -> list[URLPattern]:
    signed_in = admin.site.admin_view
    return [
        path("help/", signed_in(contents), name="help"),
        path("help/<slug:name>/", signed_in(show), name="help_page"),
        path("help/images/<slug:name>.png", signed_in(image), name="help_image"),
    ]
