# A Linux machine for the testbed on macOS or Linux, amd64 or arm64. In the checkout:
#   limactl start --name detsfc --set ".param.Checkout = \"$PWD\"" experiments/bootstrap/guest/lima.yaml
#   limactl shell detsfc,  then  sudo python experiments/run.py
minimumLimaVersion: 1.0.0

images:
- location: https://cloud-images.ubuntu.com/releases/noble/release/ubuntu-24.04-server-cloudimg-amd64.img
  arch: x86_64
- location: https://cloud-images.ubuntu.com/releases/noble/release/ubuntu-24.04-server-cloudimg-arm64.img
  arch: aarch64

cpus: 4
memory: 4GiB

mounts:
- location: "{{.Param.Checkout}}"
  writable: true

# Set-up installs Docker, which brings its own.
containerd:
  system: false
  user: false

provision:
- mode: system
  script: |
    #!/bin/bash
    exec bash "$PARAM_Checkout/experiments/bootstrap/guest/provision.sh" "$PARAM_Checkout" "{{.User}}"

probes:
- description: the testbed to be set up
  script: |
    #!/bin/bash
    timeout 600 bash -c 'until [ -x /usr/local/bin/detsfc ]; do sleep 2; done'
  hint: See /var/log/cloud-init-output.log in the guest.

message: "Next: limactl shell {{.Name}}, then sudo python experiments/run.py"
