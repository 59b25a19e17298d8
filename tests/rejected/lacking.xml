<opsa-mef>
  <define-alignment name="E"/>
  <define-fault-tree name="F">
    <define-substitution name="S"/>
  </define-fault-tree>
</opsa-mef>
