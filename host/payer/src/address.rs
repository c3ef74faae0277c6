//! Which addresses belong to the public internet.

use std::{net::IpAddr, sync::LazyLock};

use ipnet::IpNet;

/// IANA's special-purpose ranges, multicast, and the rest of what no public server has.
static SPECIAL: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    let ranges = "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 \
        192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 \
        203.0.113.0/24 224.0.0.0/3 168.63.129.16/32 2001::/23 2001:db8::/32 2002::/16 3fff::/20";
    ranges.split_whitespace().filter_map(|range| range.parse().ok()).collect()
});

/// An IPv4 address counts the same when IPv6 carries it, mapped or through NAT64.
pub fn unwrapped(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) if v6.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0] => {
            IpAddr::V4((v6.to_bits() as u32).into())
        }
        other => other.to_canonical(),
    }
}

/// Whether a stranger may have us connect to it.
pub fn is_public(address: IpAddr) -> bool {
    let address = unwrapped(address);
    // All public IPv6 is in 2000::/3.
    let is_unicast = !matches!(address, IpAddr::V6(v6) if v6.segments()[0] >> 13 != 1);
    is_unicast && !SPECIAL.iter().any(|range| range.contains(&address))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nothing here opens a connection.
    #[test]
    fn tells_public_addresses_from_the_rest() {
        assert_eq!(SPECIAL.len(), 19);
        let public = |text: &str| is_public(text.parse().unwrap());
        for special in "0.0.0.0 10.1.2.3 100.100.1.1 127.9.9.9 169.254.1.1 172.31.255.255 192.168.0.1 224.0.0.1 \
            255.255.255.255 :: ::1 fc00::1 fd00::1 fe80::1 ff02::1 ::ffff:127.0.0.1 64:ff9b::a00:1 2002:7f00:1::1"
            .split_whitespace()
        {
            assert!(!public(special), "{special}");
        }
        for ordinary in [
            "11.0.0.1",
            "172.32.0.1",
            "100.128.0.1",
            "2a00::1",
            "::ffff:11.0.0.1",
            "64:ff9b::b00:1",
        ] {
            assert!(public(ordinary), "{ordinary}");
        }
    }
}
