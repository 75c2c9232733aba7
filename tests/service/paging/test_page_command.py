import base64
import ssl
import subprocess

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
    assert "ward: delivered" in capsys.readouterr().out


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
