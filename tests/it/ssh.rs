//! The editor through a real sshd on this computer, with keys and a config of its own.

use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::screen::Session;
use crate::support::{BINARY, Sandbox};

struct Server {
    process: Child,
    port: u16,
}

impl Server {
    fn start(sandbox: &Sandbox) -> Self {
        for key in ["host-key", "user-key"] {
            let made = sandbox
                .program("ssh-keygen")
                .args(["-q", "-t", "ed25519", "-N", "", "-f", key])
                .status();
            assert!(made.unwrap().success());
        }
        let port =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
        let folder = sandbox.path("").display().to_string();
        sandbox.write(
            "sshd_config",
            format!(
                "ListenAddress 127.0.0.1:{port}\nHostKey {folder}host-key\nAuthorizedKeysFile {folder}user-key.pub\n\
                 PidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nDisableForwarding yes\n"
            ),
        );
        let mut sshd = sandbox.program("/usr/sbin/sshd");
        let process = sshd
            .args(["-D", "-e", "-f"])
            .arg(sandbox.path("sshd_config"))
            .stderr(Stdio::null())
            .spawn();
        let server = Self { process: process.expect("install openssh-server"), port };
        let is_listening = |_| {
            std::thread::sleep(Duration::from_millis(50));
            TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok()
        };
        assert!((0..200).any(is_listening), "sshd did not start");
        server
    }

    fn edit(&self, sandbox: &Sandbox) -> Session {
        let folder = sandbox.path("").display().to_string();
        let mut ssh = sandbox.program("ssh");
        ssh.args(["-t", "-F", "/dev/null", "-i", "user-key", "-p", &self.port.to_string()]);
        ssh.args([
            "-o",
            "StrictHostKeyChecking=no",
            "-o",
            "UserKnownHostsFile=known",
            "-o",
            "BatchMode=yes",
            "127.0.0.1",
        ]);
        ssh.arg(format!("cd '{folder}' && XDG_STATE_HOME=$PWD/state XDG_CONFIG_HOME=$PWD/config exec '{BINARY}' disk /etc/passwd"));
        Session::start(&ssh, 80, 24)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs openssh-server"]
fn an_edit_outlives_a_dropped_link_and_is_saved() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    let server = Server::start(&sandbox);

    let mut session = server.edit(&sandbox);
    session.expect("di_uid").send("\x1b[B\x1b[Be4321\r").expect("1 edit");
    session.hang_up();

    // The first editor's journal is on offer only once that editor has ended.
    let reconnect = |_| {
        let mut session = server.edit(&sandbox);
        session.wait_until("the hint line", |session| {
            session.screen().contains("? help") || session.screen().contains("r recover")
        });
        session.screen().contains("1 unsaved edit").then_some(session)
    };
    let mut session = (0..20).find_map(reconnect).expect("the edit was not offered back");
    assert!(session.send("r").expect("1 edit").send(":wq\r").wait_for_exit().success());
    assert_eq!(sandbox.get("disk", "/etc/passwd", "di_uid"), 4321);
}
