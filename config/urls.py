from django.conf import settings
from django.contrib import admin
from django.shortcuts import redirect
from django.urls import include, path
from django.views.generic import RedirectView

from config.health import health
from ramp.admin import sso

admin.autodiscover()
urlpatterns = [
    path("", lambda request: redirect(settings.LOGIN_REDIRECT_URL)),
    path("favicon.ico", RedirectView.as_view(url="/static/rampledger/icon.svg")),
    path("health/", health),
    path("sso/", sso.start, name="sso_start"),
    path("sso/callback/", sso.callback, name="sso_callback"),
    path("admin/", admin.site.urls),
    path("api/v1/", include("ramp.api.urls")),
]
