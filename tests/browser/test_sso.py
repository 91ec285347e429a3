"""Signing in through a provider, with passwords turned off."""

import requests
from playwright.sync_api import expect, sync_playwright

from tests.support.installation import PASSWORD, need_program


def test_signing_in_through_the_provider(site, issuer):
    requests.put(f"{issuer}/users/browser", json={"groups": ["finance"]}).raise_for_status()
    site.env |= {"RAMPLEDGER_PASSWORDS": "0", "RAMPLEDGER_OIDC_ISSUER": issuer}
    assert "RAMPLEDGER_OIDC_CLIENT_ID" in site.run("serve", expect=1).stderr
    given = {"CLIENT_ID": "rampledger", "CLIENT_SECRET": "secret", "GROUPS": "finance=Controller"}
    site.env |= {f"RAMPLEDGER_OIDC_{name}": value for name, value in given.items()}
    url = site.serve()
    form = {"username": "controller", "password": PASSWORD, "csrfmiddlewaretoken": "a" * 32}
    answer = requests.post(f"{url}/admin/login/", form, cookies={"csrftoken": "a" * 32}, allow_redirects=False)
    assert (answer.status_code, "sessionid" in answer.cookies) == (200, False)
    with sync_playwright() as playwright:
        chromium = need_program("chromium", "chromium-browser", "google-chrome")
        local = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=chromium, args=local).new_page()
        page.goto(f"{url}/admin/ssp/")
        expect(page.get_by_label("Password")).to_have_count(0)
        page.get_by_role("button", name="Sign in with your company account").click()
        page.get_by_placeholder("sub").fill("browser")
        page.get_by_role("button", name="Authorize").click()
        expect(page.get_by_role("button", name="Save the row")).to_be_visible()
    site.env["RAMPLEDGER_PASSWORDS"] = "1"
    site.serve()
    assert site.browse("controller").get(f"{site.url}/admin/ssp/").status_code == 200
