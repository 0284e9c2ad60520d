"""A table's columns are given their roles and units by mouse."""

from tests.app.test_screens import expect


def table(strength):
    rows = (f"{load},{61234 * (strength / load) ** 5:.0f},2024-03-0{at}" for at, load in enumerate((60, 50, 45, 40), 1))
    return "\n".join(["V1,V2,Date", *rows, "Average,,"])


def test_roles_are_chosen_by_mouse_kept_and_offered_again(start_app, tmp_path):
    _, page = start_app()
    (first := tmp_path / "steel.csv").write_text(table(60))
    page.locator("input[type=file]").set_input_files(first)
    expect(page.locator("#roles .notice")).to_contain_text("No header says")
    page.get_by_label("Role of V1").select_option("stress_amplitude")
    page.get_by_label("Unit of V1").select_option("ksi")
    expect(page.get_by_label("Unit of V1")).not_to_have_class("due")
    page.get_by_label("Role of V2").select_option("cycles_to_failure")
    expect(page.locator("#results .law h2")).to_have_text("S-N curve")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_label("Role of V1")).to_be_hidden()
    page.reload()
    page.get_by_text("How the table is read").click()
    expect(page.get_by_label("Unit of V1")).to_have_value("ksi")

    (second := tmp_path / "brass.csv").write_text(table(50))
    page.locator("[data-step=open]").click()
    page.locator("input[type=file]").set_input_files(second)
    page.get_by_role("button", name="Use the same roles").click()
    expect(page.locator("#roles summary")).to_contain_text("4 tests")
    page.locator(".question [name=stress]").fill(f"{2 * 50 * 6.894757:.3f}")
    expect(page.locator("#life b")).to_contain_text("61\u202f200")


def test_deeply_nested_json_is_refused_by_its_limit(client):
    answer = client.call("api/open", data="[" * 100_000, content_type="application/json")
    assert (answer.status_code, "limit of 50 levels" in answer.json["error"]) == (400, True)
