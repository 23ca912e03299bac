//! `rueda certs`: makes a venue's TLS certificate, and the authority that signs it.

use anyhow::{Context, Result, ensure};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};
use rueda_node::venue::{Config, write_private};
use rueda_protocol::Timestamp;
use std::io::Write;
use std::path::{Path, PathBuf};

const SECTION: &str =
    "\n[tls]\ncertificate = \"tls/certificate.pem\"\nkey = \"tls/key.pem\"\ntrust = [\"tls/ca.pem\"]\n";
const AUTHORITY_YEARS: i16 = 20;
const CERTIFICATE_YEARS: i16 = 2;

/// Make or renew a venue's TLS certificate, and turn TLS on from its next start
#[derive(clap::Args)]
#[command(after_help = "Give DIR/tls/ca.pem to whoever connects.

Examples:
  rueda certs venue 192.0.2.10
  rueda certs node2 192.0.2.11 --authority node1")]
pub(super) struct Arguments {
    dir: PathBuf,
    /// The IP addresses and names by which it is reached; loopback is always among them
    hosts: Vec<String>,
    /// Sign with the authority of this other node's folder [default: DIR's own, made if need be]
    #[arg(long, value_name = "DIR")]
    authority: Option<PathBuf>,
}

fn parameters(name: &str, hosts: Vec<String>, years: i16) -> Result<CertificateParams> {
    let mut parameters = CertificateParams::new(hosts)?;
    let today = jiff::tz::Offset::UTC.to_datetime(Timestamp::now().to_jiff()).date();
    let midnight =
        |date: jiff::civil::Date| rcgen::date_time_ymd(date.year().into(), date.month() as u8, date.day() as u8);
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.not_before = midnight(today.yesterday()?);
    parameters.not_after = midnight(today.checked_add(jiff::Span::new().years(years))?);
    Ok(parameters)
}

fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).with_context(|| path.display().to_string())
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let config = Config::read(&self.dir)?;
        let folder = self.dir.join("tls");
        for host in &self.hosts {
            let is_host =
                !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
            ensure!(
                is_host || host.parse::<std::net::IpAddr>().is_ok(),
                "{host:?} is neither an IP address nor a name"
            );
        }
        let hosts = [self.hosts, ["127.0.0.1", "::1", "localhost"].map(String::from).into()].concat();
        let mut own = parameters("Rueda venue", hosts, CERTIFICATE_YEARS)?;
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        own.use_authority_key_identifier_extension = true;
        let mut authority = parameters("Rueda authority", Vec::new(), AUTHORITY_YEARS)?;
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];

        let home = self.authority.as_ref().map_or(folder.clone(), |dir| dir.join("tls"));
        let is_new = self.authority.is_none() && !home.join("ca.pem").exists();
        let signer = if is_new { KeyPair::generate()? } else { KeyPair::from_pem(&read(&home.join("ca.key"))?)? };
        let root = if is_new { authority.self_signed(&signer)?.pem() } else { read(&home.join("ca.pem"))? };
        std::fs::create_dir_all(&folder)?;
        if is_new {
            write_private(&folder.join("ca.key"), &signer.serialize_pem())?;
        }
        let key = KeyPair::generate()?;
        write_private(&folder.join("certificate.pem"), &own.signed_by(&key, &Issuer::new(authority, signer))?.pem())?;
        write_private(&folder.join("key.pem"), &key.serialize_pem())?;
        write_private(&folder.join("ca.pem"), &root)?;
        if config.tls.is_none() {
            std::fs::OpenOptions::new()
                .append(true)
                .open(self.dir.join("venue.toml"))?
                .write_all(SECTION.as_bytes())?;
        }
        Ok(print_line!("status=done authority={} expires={}", folder.join("ca.pem").display(), own.not_after.date())?)
    }
}
