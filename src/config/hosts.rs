//! The URL of an upstream or of etcd, and what a vendor's host name tells.

use http::{
    Uri,
    uri::{Authority, Scheme},
};

/// Whether the host is AWS's S3. Load balancers and machines under the same domain serve anyone's software.
pub fn is_aws(host: &str) -> bool {
    aws_s3_region(host).is_some()
}

/// The outer `None` is a host that is not S3's, and the inner one an endpoint of no region.
fn aws_s3_region(host: &str) -> Option<Option<&str>> {
    let is_region = |label: &&str| {
        label.rsplit_once('-').is_some_and(|(area, number)| {
            area.contains('-') && !area.contains(|c: char| c.is_ascii_digit()) && number.parse::<u8>().is_ok()
        })
    };
    let host = host.trim_end_matches('.');
    let labels = [".amazonaws.com", ".amazonaws.com.cn"].iter().find_map(|domain| host.strip_suffix(domain))?;
    // Whoever owns a name chooses how it starts, so it is read from its end.
    let mut labels = labels.trim_end_matches(".vpce").rsplit('.').filter(|label| *label != "dualstack").peekable();
    let (region, service) = (labels.next_if(is_region), labels.next()?);
    let in_service = || service.strip_prefix("s3-").map(|rest| rest.trim_start_matches("fips-")).filter(is_region);
    (service == "s3" || service.starts_with("s3-") || service.starts_with("s3express-"))
        .then(|| region.or_else(in_service))
}

/// The URL is never quoted in an error, in case it holds a password.
pub fn url(text: &str) -> Result<(Scheme, Authority), String> {
    let unreadable = || "is not an http or https URL; write it like \"https://pek3b.qingstor.com\"".to_owned();
    let uri: Uri = text.to_ascii_lowercase().parse().map_err(|_| unreadable())?;
    let scheme =
        uri.scheme().filter(|scheme| [&Scheme::HTTP, &Scheme::HTTPS].contains(scheme)).ok_or_else(unreadable)?;
    let authority = uri.authority().filter(|authority| !authority.host().is_empty()).ok_or_else(unreadable)?;
    if authority.as_str().contains('@') || uri.path() != "/" || uri.query().is_some() {
        return Err("must be only a scheme, host and port; leave out any user, bucket or path".into());
    }
    // SDKs leave a default port out of Host, and some servers sign accordingly.
    let default_port = if *scheme == Scheme::HTTPS { 443 } else { 80 };
    match authority.port_u16() {
        Some(port) if port == default_port => Ok((scheme.clone(), authority.host().parse().map_err(|_| unreadable())?)),
        None if authority.host() != authority.as_str() => Err("has a port that is not a number up to 65535".into()),
        _ => Ok((scheme.clone(), authority.clone())),
    }
}

pub fn region_in(host: &str) -> Option<String> {
    if let Some(region) = aws_s3_region(host) {
        return region.map(Into::into);
    }
    let vendors = [".jcloudcs.com", ".jdcloud-oss.com", ".qingstor.com", ".qsstor.com", ".126.net"];
    let labels = vendors.iter().find_map(|vendor| host.strip_suffix(vendor))?;
    let label = labels.rsplit('.').next()?;
    let region = ["s3-", "nos-"].iter().find_map(|service| label.strip_prefix(service)).unwrap_or(label);
    (region != "s3").then(|| region.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vendors_host_name_tells_the_region() {
        for (host, region) in [
            ("s3.eu-west-1.amazonaws.com", Some("eu-west-1")),
            ("s3-eu-west-1.amazonaws.com", Some("eu-west-1")),
            ("s3.dualstack.ap-south-1.amazonaws.com", Some("ap-south-1")),
            ("s3.cn-north-1.amazonaws.com.cn", Some("cn-north-1")),
            ("s3-fips.dualstack.us-gov-west-1.amazonaws.com", Some("us-gov-west-1")),
            ("s3-fips-us-gov-west-1.amazonaws.com", Some("us-gov-west-1")),
            ("bucket.vpce-0a1b-2c3d.s3.eu-north-1.vpce.amazonaws.com", Some("eu-north-1")),
            ("s3express-usw2-az1.us-west-2.amazonaws.com", Some("us-west-2")),
            ("s3-external-1.amazonaws.com", None),
            ("s3-accelerate.dualstack.amazonaws.com", None),
            ("s3.cn-east-2.jdcloud-oss.com", Some("cn-east-2")),
            ("pek3b.qingstor.com", Some("pek3b")),
            ("sh1a.qsstor.com", Some("sh1a")),
            ("nos-eastchina1.126.net", Some("eastchina1")),
            ("s3.amazonaws.com", None),
            ("storage.example.com", None),
        ] {
            assert_eq!(region_in(host).as_deref(), region, "{host}");
            assert_eq!(is_aws(host), host.contains("amazonaws"), "{host}");
        }
    }

    #[test]
    fn other_hosts_of_aws_are_not_s3() {
        for host in [
            "x.us-east-1.elb.amazonaws.com",
            "s3-1234.eu-west-1.elb.amazonaws.com",
            "s3-1234.elb.eu-west-1.amazonaws.com",
            "ec2-192-0-2-1.compute-1.amazonaws.com",
            "ec2-192-0-2-1.eu-west-1.compute.amazonaws.com",
            "s3.execute-api.cn-north-1.amazonaws.com.cn",
            "vpce-0a1b.vpce-svc-2c3d.eu-west-1.vpce.amazonaws.com",
        ] {
            assert_eq!((is_aws(host), region_in(host)), (false, None), "{host}");
        }
    }
}
