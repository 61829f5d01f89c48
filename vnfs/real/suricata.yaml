%YAML 1.1
---
# Suricata as a bump in the wire between eth0 and eth1, with one thread for each direction.
vars:
  address-groups:
    HOME_NET: "[10.0.0.0/8]"
    # Both ends of a chain are in HOME_NET, and rules about the outside should still match.
    EXTERNAL_NET: any
    HTTP_SERVERS: $HOME_NET
    SMTP_SERVERS: $HOME_NET
    SQL_SERVERS: $HOME_NET
    DNS_SERVERS: $HOME_NET
    TELNET_SERVERS: $HOME_NET
    AIM_SERVERS: $EXTERNAL_NET
    DC_SERVERS: $HOME_NET
  port-groups:
    HTTP_PORTS: "[80,8000,8080]"
    SHELLCODE_PORTS: "!80"
    ORACLE_PORTS: 1521
    SSH_PORTS: 22
    FTP_PORTS: 21
    FILE_DATA_PORTS: "[$HTTP_PORTS,110,143]"

runmode: workers
default-packet-size: 1814
af-packet:
  - interface: eth0
    copy-iface: eth1
    cluster-id: 1
  - interface: eth1
    copy-iface: eth0
    cluster-id: 2
  - interface: default
    threads: 1
    copy-mode: ips
    defrag: no
    ring-size: 4096
    # Version 3 hands packets over in blocks, which delays them by milliseconds.
    tpacket-v3: no

# A capture may begin in the middle of a connection, and a successor takes over live ones.
exception-policy: ignore
stream:
  midstream: true
  inline: yes
app-layer:
  protocols:
    http:
      enabled: yes
    tls:
      enabled: yes
    dns:
      tcp:
        enabled: yes
      udp:
        enabled: yes

classification-file: /etc/suricata/classification.config
reference-config-file: /etc/suricata/reference.config
threshold-file: /etc/suricata/threshold.config

default-log-dir: /dev/shm
stats:
  enabled: no
outputs:
  - eve-log:
      enabled: yes
      filename: alerts.json
      types:
        - alert:
            metadata: no
logging:
  default-log-level: notice
  outputs:
    - console:
        enabled: yes
