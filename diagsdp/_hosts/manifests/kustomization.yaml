# kubectl apply --kustomize THIS_FOLDER
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes.yaml]
images:
  - {name: diagsdp, newName: diagsdp, newTag: "@{version}"}  # put your registry into newName
# The pod gets this folder's own configuration and keys. After a change to them, apply again and restart the pod.
# The Secret keeps its name. A new name would leave the old keys behind, and change the Job, which is immutable.
generatorOptions: {disableNameSuffixHash: true}
secretGenerator:
  - name: "@{name}"
    files: @{files}
