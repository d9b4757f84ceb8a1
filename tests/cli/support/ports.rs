//! Ports for servers that must be told theirs before they start.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU16, Ordering};

/// Below the ports that the system assigns to connections and to listeners on port 0, which could
/// otherwise take a port before its server has bound it.
const PORTS: Range<u16> = 20_000..32_000;
const BLOCK_SIZE: u16 = 200;

/// This process's share of the ports.
struct Block {
    first: u16,
    /// A UDP socket on the first port reserves the block against other test processes.
    _claim: UdpSocket,
}

static BLOCK: LazyLock<Block> = LazyLock::new(|| {
    let claim = |first| {
        let _claim = UdpSocket::bind((Ipv4Addr::LOCALHOST, first)).ok()?;
        Some(Block { first, _claim })
    };
    PORTS
        .step_by(BLOCK_SIZE.into())
        .find_map(claim)
        .expect("every block of ports is taken")
});

/// Ports are used in turn, so a client that reconnects to a stopped server does not reach another test's.
pub fn free_port() -> u16 {
    static TURN: AtomicU16 = AtomicU16::new(0);
    (0..BLOCK_SIZE)
        .map(|_| BLOCK.first + TURN.fetch_add(1, Ordering::Relaxed) % BLOCK_SIZE)
        .find(|&port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok())
        .expect("every port of the block is in use")
}
