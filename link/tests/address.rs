//! Peers' addresses, beside the `multiaddr` crate's own reader.

#![cfg(test)]

use farthing_link::PeerAddress;
use libp2p::{Multiaddr, identity::Keypair};

fn peer() -> String {
    Keypair::ed25519_from_bytes([7; 32]).unwrap().public().to_peer_id().to_string()
}

#[test]
fn reads_an_address_over_tcp_as_multiaddr_does() {
    let hosts = "/ip4/127.0.0.1 /ip6/::1 /dns/a.example /dns4/é.example /dns6/a /dnsaddr/a \
                 /ip4/256.0.0.1 /ip6/1.2.3.4 /ip4/ /dns4/ ip4/127.0.0.1 //ip4/127.0.0.1";
    let ports = ["", "/tcp/0", "/tcp/65535", "/tcp/65536", "/tcp/-1", "/tcp"];
    let layers = "/ws /wss /tls/ws /tls/sni/a.example/ws /x-parity-ws/%2Fa%20b /x-parity-wss/%2F \
                  /x-parity-ws/%ff /WS /";
    let ends = [format!("/p2p/{}", peer()), format!("/ipfs/{}", peer()), "/p2p/12D3".into()];
    let mut read = 0;
    for host in hosts.split(' ') {
        for (port, layer) in ports
            .iter()
            .flat_map(|port| layers.split(' ').chain([""]).map(move |layer| (port, layer)))
        {
            for end in &ends {
                let text = format!("{host}{port}{layer}{end}");
                let ours = text.parse::<PeerAddress>().ok().map(|it| it.address);
                assert_eq!(ours, text.parse::<Multiaddr>().ok(), "{text}");
                read += usize::from(ours.is_some());
            }
        }
    }
    assert!(read > 250, "only {read} were addresses");
}

#[test]
fn refuses_what_it_could_not_dial_or_prove() {
    let quic = format!("/ip4/127.0.0.1/udp/1/quic-v1/p2p/{}", peer());
    for text in [&quic, &format!("/p2p/{}", peer()), "/ip4/127.0.0.1/tcp/1/ws", ""] {
        let error = text.parse::<PeerAddress>().unwrap_err();
        assert!(error.message.contains("no TCP multiaddr with a peer id"), "{text}: {error}");
    }
}

#[test]
fn refuses_a_path_that_would_break_out_of_its_request() {
    for path in ["%2F%0D%0Aa", "%2F%0A", "%2F%00"] {
        let text = format!("/ip4/127.0.0.1/tcp/1/x-parity-ws/{path}/p2p/{}", peer());
        assert!(text.parse::<PeerAddress>().is_err(), "{text}");
    }
}
