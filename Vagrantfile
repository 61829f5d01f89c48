# A Linux machine for the testbed:  vagrant up && vagrant ssh,  then  sudo python experiments/run.py
# DETSFC_CPUS, DETSFC_MEMORY_MB, DETSFC_PORT, DETSFC_BOX and DETSFC_BOX_URL change the defaults.

require "digest"

def whole_number(variable, default)
  text = ENV.fetch(variable, default.to_s)
  abort "#{variable} must be a whole number above 0, not #{text.inspect}" unless text.match?(/\A[1-9]\d*\z/)
  text.to_i
end

cpus = whole_number("DETSFC_CPUS", 4)
memory_mb = whole_number("DETSFC_MEMORY_MB", 4096)
host_port = whole_number("DETSFC_PORT", 8052)
amd64 = !RUBY_PLATFORM.match?(/arm64|aarch64/)
own_box = ENV.key?("DETSFC_BOX") || ENV.key?("DETSFC_BOX_URL")

# Ubuntu hosts a box for VirtualBox on amd64 alone. The others work once they are on this host.
choose_box = lambda do |config, provider, catalogued|
  next if own_box
  if provider == "virtualbox" && amd64
    config.vm.box = "jammy-server-cloudimg-amd64"
    config.vm.box_url = "https://cloud-images.ubuntu.com/jammy/current/jammy-server-cloudimg-amd64-vagrant.box"
  else
    config.vm.box = catalogued
    config.trigger.before :up, warn: "#{catalogued} is only in Vagrant's public catalogue, which " \
      "closes on 2026-12-31. If it is not found, use Lima or set DETSFC_BOX_URL: see docs/install.md."
  end
end

Vagrant.configure("2") do |config|
  # Vagrant fetches no box whose name it already has, so each URL gets a name of its own.
  url = config.vm.box_url = ENV["DETSFC_BOX_URL"]
  config.vm.box = ENV.fetch("DETSFC_BOX", "detsfc-#{Digest::SHA256.hexdigest(url.to_s)[0, 8]}")
  config.vm.box_check_update = false
  config.vm.hostname = "detsfc"
  config.vm.synced_folder ".", "/vagrant"
  config.vm.provision "shell", path: "experiments/bootstrap/guest/provision.sh", args: %w[/vagrant vagrant]

  # A forwarded port would need the live lab, which is run by root, to listen on the guest's
  # network. Through `vagrant ssh` it stays on the loopback at both ends.
  config.ssh.extra_args = ["-L", "127.0.0.1:#{host_port}:127.0.0.1:8052"]

  %w[virtualbox parallels vmware_desktop].each do |name|
    config.vm.provider name do |machine, override|
      machine.cpus = cpus
      machine.memory = memory_mb
      choose_box.call(override, name, "bento/debian-13")
    end
  end

  config.vm.provider "virtualbox" do |machine|
    # Ubuntu's box boots slowly if its serial console leads nowhere.
    machine.customize ["modifyvm", :id, "--uart1", "0x3F8", "4", "--uartmode1", "file", File::NULL] if amd64
  end

  config.vm.provider "libvirt" do |machine, override|
    machine.cpus = cpus
    machine.memory = memory_mb
    choose_box.call(override, "libvirt", "debian/trixie64")
    # Without NFS, libvirt's default is a one-way copy, which would keep the results in the guest.
    machine.memorybacking :source, type: "memfd"
    machine.memorybacking :access, mode: "shared"
    override.vm.synced_folder ".", "/vagrant", type: "virtiofs"
  end

  config.vm.post_up_message = "Next: vagrant ssh, then sudo python experiments/run.py"
end
