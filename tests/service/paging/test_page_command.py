import base64
import ssl
import subprocess

import pytest

from hinkley.cli import main
from support.processes import HINKLEY, clean_environment, free_port
from support.receivers import SECRET, Hook, write_rules
from support.redis_servers import require


def test_one_command_sends_a_test_message_to_each_receiver(tmp_path, hook, alertmanager, capsys):
    cluster = [f"http://127.0.0.1:{free_port()}", f"{alertmanager.url}/"]
    file = write_rules(
        tmp_path / "rules.toml", hook.rule("ward"), {"name": "on-call", "alertmanager": cluster}
    )
    assert main(["page", "--rules", str(file), "--check"]) == 0
    assert (hook.requests, alertmanager.alerts()) == ({}, [])
    assert main(["page", "--rules", str(file), "--public-url", "https://hinkley.example/"]) == 0
    [request] = hook.taken("ward")
    assert (request.message["type"], request.data["link"]) == ("test", "https://hinkley.example/")
    assert len(alertmanager.alerts(alertname="HinkleyTest", rule="on-call")) == 1
    out = capsys.readouterr().out
    assert "ward: delivered" in out
    assert "on-call: delivered, but not to member 1: Connection refused" in out


def test_the_command_says_why_a_receiver_failed_but_not_where_it_is(tmp_path, hook, capsys):
    hook.statuses["moved"], hook.headers["moved"] = 307, {"location": hook.rule("elsewhere")["webhook"]}
    hook.delays["slow"] = 30
    rules = [
        hook.rule("moved"),
        hook.rule("slow", timeout=0.1),
        hook.rule("wrong-secret", secret="whsec_" + "A" * 32),
        hook.rule("down", webhook=f"http://user:hidden@127.0.0.1:{free_port()}/hidden"),
        hook.rule("plain", webhook=f"https://127.0.0.1:{hook.port}/hidden"),
    ]
    assert main(["page", "--rules", str(write_rules(tmp_path / "rules.toml", *rules))]) == 1
    out, err = capsys.readouterr()
    causes = dict(line.split(": not delivered: ") for line in out.splitlines())
    assert causes.pop("plain").startswith("TLS failed")
    assert causes == {
        "moved": "HTTP 307 Temporary Redirect",
        "slow": "no answer in 0.1 s",
        "wrong-secret": "HTTP 401 Unauthorized",
        "down": "Connection refused",
    }
    assert "5 of 5" in err
    assert "elsewhere" not in hook.requests


def test_the_command_tries_each_address_and_gives_each_receivers_own_reason(
    tmp_path, hook, phone, mailbox, capsys
):
    hook.statuses["ward"], hook.answers["ward"] = (
        404,
        "<html><style>a{}</style>Cannot POST /ward/hidden-path</html>",
    )
    phone.statuses |= {"locked": 403, "moved": 301}
    phone.answers["locked"] = '{"code":40301,"error":"not for nurse:hidden-password"}'
    phone.headers["moved"] = {"location": f"http://127.0.0.1:{phone.port}/elsewhere"}
    phone.delays["slow"] = 30
    addresses = [phone.ntfy("good"), phone.ntfy("locked"), phone.json("moved"), mailbox.address("nobody")]
    addresses += [f"json://127.0.0.1:{free_port()}/hidden", f"jsons://127.0.0.1:{phone.port}/hidden"]
    rules = [
        {"name": "all", "notify": addresses},
        {"name": "slow", "notify": phone.json("slow"), "timeout": 0.1},
    ]
    assert (
        main(["page", "--rules", str(write_rules(tmp_path / "rules.toml", *rules, hook.rule("ward")))]) == 1
    )
    out, err = capsys.readouterr()
    assert sorted(line.partition(" failed: ")[0] for line in out.splitlines()) == [
        "all: delivered to ntfy",
        "all: not delivered to E-Mail: SMTP 550: no mailbox for …",
        "all: not delivered to JSON 2: Connection refused",
        "all: not delivered to JSON 3: TLS",
        "all: not delivered to JSON: HTTP 301 Moved Permanently",
        'all: not delivered to ntfy 2: HTTP 403 Forbidden: {"code":40301,"error":"not for …:…"}',
        "slow: not delivered to JSON: no answer in 0.1 s",
        "ward: not delivered: HTTP 404 Not Found: Cannot POST /…/…",
    ]
    assert "7 of 8" in err
    assert phone.taken("good")[0].text.startswith("A test message from Hinkley; nothing is wrong")


@pytest.mark.parametrize(
    ("host", "service"),
    [
        ("hooks.slack.com", "Slack"),
        ("prod-1.westeurope.logic.azure.com", "Teams"),
        ("ntfy.sh", "ntfy"),
        ("discord.com", "Discord"),
        ("events.pagerduty.com", "PagerDuty"),
    ],
)
def test_a_released_file_with_a_chat_service_as_its_webhook_loads_with_a_hint(
    tmp_path, capsys, host, service
):
    file = write_rules(
        tmp_path / "rules.toml", {"name": "a", "webhook": f"https://{host}/hidden", "secret": SECRET}
    )
    assert main(["page", "--rules", str(file), "--check"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "a: sends change, channel_lost, channel_restored, silent, storage to a webhook",
        f"a: warning: {service} cannot read a webhook's page; send to it with `notify` instead",
    ]


def test_a_secret_file_may_hold_the_next_secret_too_and_loopback_takes_no_proxy(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    (tmp_path / "secrets").write_text(f"whsec_{'A' * 32}\n{SECRET.rstrip('=')}\n")
    rule = hook.rule("ward", secret_file="secrets")
    del rule["secret"]
    file = write_rules(tmp_path / "rules.toml", rule, hook.rule("other"))
    assert main(["page", "--rules", str(file), "--rule", "ward"]) == 0
    assert list(hook.requests) == ["ward"]


def test_an_address_goes_out_as_written_with_its_password_and_through_the_proxy(tmp_path, hook, monkeypatch):
    # The hook is the proxy too, so the name is never looked up.
    monkeypatch.setenv("http_proxy", f"127.0.0.1:{hook.port}")
    monkeypatch.setenv("no_proxy", "")
    rest = "pager.invalid/ward?sp=%2Frun&sig=a%2Bb"
    file = write_rules(tmp_path / "rules.toml", hook.rule("ward", webhook=f"http://me:p%40ss@{rest}"))
    assert main(["page", "--rules", str(file)]) == 0
    [request] = hook.taken("ward")
    assert request.path == f"http://{rest}"
    assert base64.b64decode(request.authorization.removeprefix("Basic ")) == b"me:p@ss"


def test_a_certificate_must_be_trusted(tmp_path, capsys):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    words = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=hook"]
    words += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([require("openssl"), *words], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Hook(tls) as hook:
        rule = hook.rule("ward", webhook=f"https://127.0.0.1:{hook.port}/ward")
        command = ["page", "--rules", str(write_rules(tmp_path / "rules.toml", rule))]
        assert main(command) == 1
        assert "TLS failed: self" in capsys.readouterr().out
        subprocess.run(
            [*HINKLEY, *command], env=clean_environment(SSL_CERT_FILE=str(certificate)), check=True
        )
        assert len(hook.taken("ward")) == 1
